import type { Fields } from '../model/fields.js';
import type { Protocol } from '../model/response.js';

export interface WireRequest {
  /** `CONNECT` asks for the connection itself. */
  readonly method: string;
  readonly target: string;
  /** A `Host` among them replaces the origin's authority. */
  readonly fields: Fields;
  readonly body: 'none' | 'unknown-length' | number;
  readonly upgrade: string | undefined;
  readonly wantsTrailers: boolean;
}

export interface WireHead {
  readonly status: number;
  readonly reason: string;
  readonly fields: Fields;
  readonly protocol: Protocol;
  /** The connection ends with this response. */
  readonly closing: boolean;
  /** Only the close ends the body, so a body that was cut looks whole. */
  readonly endsAtClose?: boolean;
}

/** A proxy that is sent requests in absolute form. */
export interface ForwardProxy {
  readonly authorization: string | undefined;
}
