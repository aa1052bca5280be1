/**
 * Options for an HTTP/2 server. By default nghttp2 closes a session whose client resets more than 1,000 streams in a
 * burst, or 33 a second after that, and a client that merely cancels its calls gets there. These figures are above
 * what one connection can have served, and still bound a client that does nothing but reset. Node 20 ignores them.
 */
export const RESET_ALLOWANCE = { streamResetBurst: 100_000, streamResetRate: 10_000 } as const;
