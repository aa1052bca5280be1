/** Runs `then` once the event loop has polled for I/O, which a single immediate does not promise. */
export function afterPoll(then: () => void): void {
  setImmediate(() => setImmediate(then));
}
