import type { CallerConnection } from '../../model/caller.js';
import { allValues, firstValue } from '../../model/fields.js';
import { ownerOf, type Request } from '../../model/request.js';
import { type LaneSpec, MAIN_LANE, TUNNEL_LANE } from '../../pool/ports/target.js';
import { BoundedMap } from '../../runtime/bounded-map.js';

const HTTP1_LANE: LaneSpec = { key: 'http1', use: 'exclusive', warmed: false };
/** For gRPC calls to an origin whose other requests have been moved to HTTP/1.1. */
const HTTP2_LANE: LaneSpec = { key: 'http2', use: 'any', warmed: false };
const AUTHENTICATES_CONNECTION = /^(ntlm|negotiate|kerberos)\b/i;
const MAX_PINS_PER_CONNECTION = 256;

const isGrpc = ({ fields }: Request): boolean =>
  firstValue(fields, 'content-type')?.toLowerCase().startsWith('application/grpc') ?? false;

/** Decides which of an origin's connections may carry a request. */
export class LaneChooser {
  /** The origins with which each caller's connection has used NTLM or Negotiate, and the lane it has there. */
  readonly #pins = new WeakMap<CallerConnection, BoundedMap<string, { origin: string; lane: LaneSpec }>>();

  constructor(private readonly drain: (origin: string, laneKey: string) => void) {}

  /** `mainLane` says what a connection of the origin's main lane may speak, and why where that is not HTTP/2. */
  laneFor(request: Request, needsHttp1: boolean, mainLane: 'any' | 'http1' | 'downgraded'): LaneSpec {
    if (request.method === 'CONNECT') return TUNNEL_LANE;
    const { partition } = request.options;
    const mustBeHttp1 = needsHttp1 || request.upgrade !== undefined;
    const keepsHttp2 = mainLane === 'downgraded' && !mustBeHttp1 && isGrpc(request);
    if (partition === undefined) {
      const common = keepsHttp2 ? HTTP2_LANE : mustBeHttp1 && mainLane === 'any' ? HTTP1_LANE : MAIN_LANE;
      return this.#pinnedLane(request) ?? common;
    }
    const needsOwnLane = mainLane === 'any' ? mustBeHttp1 : mainLane === 'downgraded' && !keepsHttp2;
    const owner = ownerOf(request);
    return {
      key: JSON.stringify([owner, partition, needsOwnLane]),
      use: needsOwnLane ? 'exclusive' : 'any',
      warmed: false,
      owner,
    };
  }

  #pinnedLane(request: Request): LaneSpec | undefined {
    const { caller, origin, fields } = request;
    const { connection } = caller;
    const pins = this.#pins.get(connection);
    const pinned = pins?.get(`${origin.text} ${ownerOf(request)}`);
    if (pinned) return pinned.lane;
    if (!allValues(fields, 'authorization').some((value) => AUTHENTICATES_CONNECTION.test(value))) return undefined;
    const name = ownerOf(request);
    const lane: LaneSpec = { key: `pinned ${connection.id} ${name}`, use: 'exclusive', warmed: false };
    (pins ?? this.#track(connection)).set(`${origin.text} ${name}`, { origin: origin.text, lane });
    return lane;
  }

  #track(connection: CallerConnection) {
    const pins = new BoundedMap<string, { origin: string; lane: LaneSpec }>(MAX_PINS_PER_CONNECTION);
    this.#pins.set(connection, pins);
    connection.onClose(() => {
      for (const { origin, lane } of pins.values()) this.drain(origin, lane.key);
    });
    return pins;
  }
}
