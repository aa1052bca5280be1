import type { CallerConnection } from '../../model/caller.js';
import { allValues } from '../../model/fields.js';
import type { Request } from '../../model/request.js';
import { type LaneSpec, MAIN_LANE, TUNNEL_LANE } from '../../pool/ports/target.js';
import { BoundedMap } from '../../runtime/bounded-map.js';

const UPGRADE_LANE: LaneSpec = { key: 'upgrade', use: 'exclusive', warmed: false };
const AUTHENTICATES_CONNECTION = /^(ntlm|negotiate|kerberos)\b/i;
const MAX_PINS_PER_CONNECTION = 256;

/** Decides which of an origin's connections may carry a request. */
export class LaneChooser {
  /** The origins with which each caller's connection has used NTLM or Negotiate, and the lane it has there. */
  readonly #pins = new WeakMap<CallerConnection, BoundedMap<string, { origin: string; lane: LaneSpec }>>();

  constructor(private readonly drain: (origin: string, laneKey: string) => void) {}

  laneFor(request: Request, mayShare: boolean): LaneSpec {
    if (request.method === 'CONNECT') return TUNNEL_LANE;
    const { partition } = request.options;
    const needsOwnLane = request.upgrade !== undefined && mayShare;
    if (partition === undefined) return this.#pinnedLane(request) ?? (needsOwnLane ? UPGRADE_LANE : MAIN_LANE);
    const owner = request.caller.name;
    return {
      key: JSON.stringify([owner, partition, needsOwnLane]),
      use: needsOwnLane ? 'exclusive' : 'any',
      warmed: false,
      owner,
    };
  }

  #pinnedLane({ caller, origin, fields }: Request): LaneSpec | undefined {
    const { connection, name } = caller;
    const pins = this.#pins.get(connection);
    const pinned = pins?.get(`${origin.text} ${name}`);
    if (pinned) return pinned.lane;
    if (!allValues(fields, 'authorization').some((value) => AUTHENTICATES_CONNECTION.test(value))) return undefined;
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
