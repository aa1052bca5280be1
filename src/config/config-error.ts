/** A configuration that cannot be used. `message` has a line for each mistake, and never a secret. */
export class ConfigError extends Error {
  override name = 'ConfigError';

  /** `files` were read or tried: a change to one of them may mend the mistake. */
  constructor(
    message: string,
    readonly files: string[] = [],
  ) {
    super(message);
  }
}
