import * as http2 from 'node:http2';
import type { Socket } from 'node:net';
import type { CallerConnection } from '../../../model/caller.js';
import type { Fields } from '../../../model/fields.js';
import { CONNECTION_WINDOW_BYTES, ReceiveWindow } from '../../../model/receive-window.js';
import { MAX_TIMER_MS } from '../../../runtime/clock.js';
import { RESET_ALLOWANCE } from '../../../runtime/http2-reset-allowance.js';
import type { ServedConnection } from '../../http/caller-socket.js';
import type { HttpParts } from '../../http/http-parts.js';
import type { ServedTunnel } from '../../http/served-tunnel.js';
import { type Http2Connection, Http2Downstream } from './downstream.js';

/** HTTP/2 counts this much for each field beyond its text. */
const FIELD_OVERHEAD_BYTES = 32;
/** Heads up to this many times the limits still get a 431 that names the limit. Larger ones are reset unread. */
const HEAD_SLACK = 2;
/** Past its own bound Node resets streams at random. The buffer budget is the bound here. */
const SESSION_MEMORY_MB = 4096;
const CLOSING_MS = 250;
/** Node would drop a field whose value starts or ends with a blank, in silence. Node 20 has no such option. */
const KEEP_PADDED_FIELDS = { strictFieldWhitespaceValidation: false };

/** One caller's HTTP/2 connection inside a tunnel. Each stream is forwarded by itself. */
export class Http2Session implements Http2Connection, ServedConnection {
  readonly window: ReceiveWindow;
  readonly #session: http2.ServerHttp2Session;

  constructor(
    private readonly socket: Socket,
    readonly connection: CallerConnection,
    readonly parts: HttpParts,
    readonly tunnel: ServedTunnel,
  ) {
    const { maxConcurrentStreams, maxHeaderBytes, maxHeaderCount, headTimeout } = parts.limits();
    const maxHeaderListSize = HEAD_SLACK * (maxHeaderBytes + maxHeaderCount * FIELD_OVERHEAD_BYTES);
    const session = http2.performServerHandshake(socket, {
      ...RESET_ALLOWANCE,
      ...KEEP_PADDED_FIELDS,
      maxSessionMemory: SESSION_MEMORY_MB,
      maxHeaderListPairs: HEAD_SLACK * maxHeaderCount + 4,
      maxSendHeaderBlockLength: maxHeaderListSize,
      settings: { maxConcurrentStreams: Math.min(maxConcurrentStreams, 2 ** 31 - 1), maxHeaderListSize },
    });
    this.#session = session;
    this.window = new ReceiveWindow(parts.budget, connection, (initialWindowSize, onAcknowledged) => {
      if (!session.destroyed) session.settings({ initialWindowSize }, onAcknowledged);
    });
    session.setLocalWindowSize(CONNECTION_WINDOW_BYTES);
    const prefaceTimer = setTimeout(() => socket.destroy(), Math.min(headTimeout, MAX_TIMER_MS));
    session
      .once('remoteSettings', () => clearTimeout(prefaceTimer))
      .on('stream', (stream, _headers, flags, fields: Fields = []) =>
        new Http2Downstream(this, stream, flags, fields).start(),
      )
      .on('error', () => {});
    // A caller's half-close is a cancel here too.
    socket.once('end', () => socket.destroy()).once('close', () => clearTimeout(prefaceTimer));
  }

  get isBusy(): boolean {
    return !this.connection.isIdle;
  }

  /** Sends GOAWAY. Running streams finish, and the caller knows that later ones were not processed. */
  drain(): void {
    this.#session.close();
  }

  cut(): void {
    if (this.isBusy) this.socket.destroy();
    else {
      this.#session.destroy();
      // Node waits for its GOAWAY to be written, and a caller that is not reading would make that for ever.
      setTimeout(() => this.socket.destroy(), CLOSING_MS).unref();
    }
  }
}
