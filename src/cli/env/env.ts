import { exitCodeOf } from '../client/command-error.js';
import { type DaemonFlags, variablesFor } from './environment.js';
import { FORMATS } from './formats.js';

/** `warmline env`. A shell evaluates its output, so after a failure there is none. */
export const envCommand = (flags: DaemonFlags & { readonly format: keyof typeof FORMATS }): Promise<number> =>
  exitCodeOf(async () => {
    process.stdout.write(FORMATS[flags.format](await variablesFor(flags, process.env)));
    return 0;
  });
