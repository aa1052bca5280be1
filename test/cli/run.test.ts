import { expect, test } from 'vitest';
import { tempFile } from '../support/files.js';
import { launch, runCommand } from '../support/program.js';
import { until } from '../support/wait.js';
import { startWithUser } from './env-support.js';

test('run gives a program the variables, its arguments and the streams, and returns its exit code', async () => {
  const { user, ports } = await startWithUser();
  const script = 'printf "%s|" "$https_proxy" "$KEPT" "$@"; cat; echo problem >&2; exit 7';
  for (const dashes of [['--'], []]) {
    const args = ['run', ...dashes, 'sh', '-c', script, 'sh', '--version', '--admin', 'a b', '', '--'];
    expect(await runCommand(args, { env: { ...user, KEPT: 'kept' }, input: 'input' })).toEqual({
      code: 7,
      out: `http://127.0.0.1:${ports.terminate}|kept|--version|--admin|a b||--|input`,
      err: 'problem\n',
    });
  }
});

test('signals reach the program, which decides how to end', async () => {
  const { user } = await startWithUser();
  const signals = ['SIGHUP', 'SIGINT', 'SIGUSR1', 'SIGUSR2', 'SIGQUIT'];
  const script = `for (const name of ${JSON.stringify(signals)}) process.on(name, () => console.log(name));
    process.on('SIGTERM', () => process.exit(3)); process.stdin.resume(); console.log('ready');`;
  const child = launch(['run', '--', process.execPath, '-e', script], { env: user });
  await until(() => child.out.includes('ready'));
  for (const signal of signals) {
    child.kill(signal);
    await until(() => child.out.includes(signal));
  }
  child.kill('SIGTERM');
  expect([await child.exited, child.out]).toEqual([3, `${['ready', ...signals].join('\n')}\n`]);
});

test.each([
  ['TERM', null, 'SIGTERM'],
  ['PIPE', 141, null],
])('a program that dies of %s takes run with it', async (name, code, signal) => {
  const { user } = await startWithUser();
  const child = launch(['run', '--', 'sh', '-c', `kill -${name} $$`], { env: user });
  expect([await child.exited, child.signalCode]).toEqual([code, signal]);
});

test("a program that cannot start gets a shell's exit code, and none starts without a daemon", async () => {
  const { user, daemon } = await startWithUser();
  const run = (...command) => runCommand(['run', '--', ...command], { env: user });
  expect(await run('no-such-program')).toMatchObject({ code: 127, err: expect.stringMatching(/no such program/) });
  expect(await run(tempFile('text'))).toMatchObject({ code: 126, err: expect.stringMatching(/not executable/) });
  expect(await run()).toMatchObject({ code: 2 });
  await daemon.stop({ immediately: true });
  expect(await run('echo', 'ran')).toEqual({ code: 1, out: '', err: expect.stringMatching(/No warmline daemon/) });
});
