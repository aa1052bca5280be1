import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { constants } from 'node:os';
import { isatty } from 'node:tty';
import { codeOf } from '../../model/failure.js';
import { BAD_USAGE, CommandError, exitCodeOf } from '../client/command-error.js';
import { type DaemonFlags, variablesFor } from './environment.js';
import { readText } from './trust-files.js';

/** As shells have them. */
const [CANNOT_RUN, NOT_FOUND, KILLED_BY] = [126, 127, 128];
const PASSED_ON = ['SIGTERM', 'SIGINT', 'SIGHUP', 'SIGQUIT', 'SIGUSR1', 'SIGUSR2', 'SIGALRM'] as const;
const FROM_KEYBOARD: readonly string[] = ['SIGINT', 'SIGQUIT'];
/** The others would dump this process's core, or mean something else to Node. */
const RAISED_AGAIN: readonly string[] = ['SIGTERM', 'SIGINT', 'SIGHUP', 'SIGKILL'];

/** Whether a terminal's Ctrl-C goes to this process group, and so reaches the program without our help. */
function isInForeground(): boolean {
  if (![0, 1, 2].some(isatty)) return false;
  const [, , group, , , foregroundGroup] = readText('/proc/self/stat')?.split(') ').at(-1)?.split(' ') ?? [];
  return group === foregroundGroup;
}

async function runToEnd(program: string, args: string[], env: NodeJS.ProcessEnv): Promise<number | NodeJS.Signals> {
  // A second SIGINT would tell many programs to give up their clean exit.
  const passOn = (signal: NodeJS.Signals): void => {
    if (!(FROM_KEYBOARD.includes(signal) && isInForeground())) child.kill(signal);
  };
  for (const signal of PASSED_ON) process.on(signal, passOn);
  const child = spawn(program, args, { env, stdio: 'inherit' });
  try {
    const [code, signal] = (await once(child, 'exit')) as [number, null] | [null, NodeJS.Signals];
    return code ?? signal;
  } finally {
    for (const signal of PASSED_ON) process.off(signal, passOn);
  }
}

/** `warmline run`. It ends as the program does, with the same code or by the same signal. */
export const runCommand = ([program, ...args]: string[], flags: DaemonFlags): Promise<number> =>
  exitCodeOf(async () => {
    if (!program) throw new CommandError('Name a program, as in: warmline run -- curl https://example.com/', BAD_USAGE);
    const env = { ...process.env, ...(await variablesFor(flags, process.env)) };
    const outcome = await runToEnd(program, args, env).catch((error: unknown) => {
      if (codeOf(error) === 'ENOENT')
        throw new CommandError(`Cannot run ${program}: there is no such program.`, NOT_FOUND);
      const reason = codeOf(error) === 'EACCES' ? 'it is not executable' : codeOf(error);
      throw new CommandError(`Cannot run ${program}: ${reason}.`, CANNOT_RUN);
    });
    if (typeof outcome === 'number') return outcome;
    // A shell ends its loop on Ctrl-C only if the command died of the signal.
    if (RAISED_AGAIN.includes(outcome)) process.kill(process.pid, outcome);
    return KILLED_BY + constants.signals[outcome];
  });
