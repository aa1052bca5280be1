/** OpenSSL's own errors are of no help to a user, so a caller of this says what was wrong in its own words. */
export function attempt<T>(action: () => T): T | undefined {
  try {
    return action();
  } catch {
    return undefined;
  }
}
