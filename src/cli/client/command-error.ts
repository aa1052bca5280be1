export const BAD_USAGE = 2;

/** Ends a command with its message and no stack. */
export class CommandError extends Error {
  constructor(
    message: string,
    readonly exitCode = 1,
  ) {
    super(message);
  }
}

/** The exit code of `command`, or of the `CommandError` that it throws, whose message is then printed. */
export async function exitCodeOf(command: () => Promise<number>): Promise<number> {
  try {
    return await command();
  } catch (error) {
    if (!(error instanceof CommandError)) throw error;
    process.stderr.write(`${error.message}\n`);
    return error.exitCode;
  }
}

export function warn(message: string): void {
  process.stderr.write(`warning: ${message}\n`);
}
