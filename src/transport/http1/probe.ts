import type { WireRequest } from '../../codec/message.js';
import type { WireListener } from '../wire/connection.js';

export const PROBE_TIMEOUT_MS = 2000;

export const probeRequest = (probe: { method: string; target: string }): WireRequest => ({
  ...probe,
  fields: ['User-Agent', 'warmline-probe'],
  body: 'none',
  upgrade: undefined,
  wantsTrailers: false,
});

const ignore = (): void => {};

/** Any whole response shows that the connection works, whatever its status. */
export const PROBE_LISTENER: WireListener = {
  onDrain: ignore,
  onBodySent: ignore,
  onInterim: ignore,
  onHead: ignore,
  onData: ignore,
  onEnd: ignore,
  onSwitch: ignore,
  onBroken: ignore,
};
