/**
 * Options for an HTTP/2 server. By default it closes a session whose client resets more than 1,000 streams in a burst,
 * or 33 a second after that, and a client that merely cancels its calls gets there. These figures are above what one
 * connection can have served, and still bound a client that does nothing but reset.
 */
export const RESET_ALLOWANCE = {
  // Node 20 ignores these two.
  streamResetBurst: 100_000,
  streamResetRate: 10_000,
  // Node counts a reset stream as open until the turn ends, so it rejects the streams that follow a burst of cancels.
  maxSessionRejectedStreams: 100_000,
} as const;
