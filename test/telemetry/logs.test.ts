import { pathToFileURL } from 'node:url';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { Failure } from '../../src/model/failure.js';
import { parseOrigin } from '../../src/model/origin.js';
import { readableLine } from '../../src/telemetry/logs/readable-log.js';
import { until } from '../support/wait.js';
import { built, runNode } from './support/built-daemon.js';
import { configOf, startObserved, TRACE, TRACEPARENT } from './support/observed.js';

const failure = new Failure('connection_refused', 'Cannot connect.');

function useFakeIntervals() {
  vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval'] });
  onTestFinished(() => void vi.useRealTimers());
}

test('the access log and the level follow a reload', async () => {
  const { call, logs, telemetry } = await startObserved();
  call('https://api.test/');
  telemetry.reconfigure(await configOf({ log: { access: true } }));
  call('https://api.test/a?key=hush', { fields: ['traceparent', TRACEPARENT, 'Authorization', 'hush'], tookMs: 12 });
  telemetry.reconfigure(await configOf({ log: { access: true, level: 'error' } }));
  call('https://api.test/', { failure });
  const url = 'https://api.test/a?key=REDACTED';
  expect(logs).toMatchObject([{ level: 'info', msg: 'request', url, status: 200, durationMs: 12, trace_id: TRACE }]);
  expect(JSON.stringify(logs)).not.toContain('hush');
});

test('a failure is logged at once, its repeats as a count, and anew after a quiet spell', async () => {
  useFakeIntervals();
  const { call, logs } = await startObserved();
  for (let i = 0; i < 500; i++) call(`https://api.test/${i}`, { failure, fields: ['traceparent', TRACEPARENT] });
  const first = { msg: 'request failed', error: 'connection_refused', delivery: 'not-sent', trace_id: TRACE };
  expect(logs).toMatchObject([first]);
  vi.advanceTimersByTime(20_000);
  expect(logs).toMatchObject([first, { ...first, repeats: 499 }]);
  expect(vi.getTimerCount()).toBe(0);
  call('https://api.test/', { failure });
  expect(logs).toHaveLength(3);
});

test('failures of thousands of origins make few lines, and shutdown accounts for all', async () => {
  const { telemetry, logs } = await startObserved();
  for (let i = 0; i < 2000; i++) {
    const dial = { origin: parseOrigin(`https://${i}.test`), startedAt: 0, endedAt: 1, phases: [{ kind: 'tcp' }] };
    telemetry.observer.dialled(dial, failure);
  }
  await telemetry.shutdown();
  expect(logs[0]).toMatchObject({ level: 'warn', msg: 'dial failed', phase: 'tcp', origin: 'https://0.test' });
  expect(logs).toHaveLength(33);
  expect(logs.reduce((sum, { repeats = 1 }) => sum + repeats, 0)).toBe(2000);
});

test("a terminal's line escapes whatever could forge a line or drive the terminal", () => {
  const entry = {
    level: 'warn',
    time: '2026-01-02T03:04:05',
    msg: 'a\nb',
    url: '/\x1b[2J\x9b\u202e',
    detail: 'c d',
    n: 1,
  };
  expect(readableLine(JSON.stringify(entry), false)).toBe(
    '03:04:05 WARN  a\\u000ab url=/\\u001b[2J\\u009b\\u202e detail="c d" n=1\n',
  );
});

describe('stdout', () => {
  const runLogging = (script) =>
    runNode([
      '--input-type=module',
      '--eval',
      `import { createLogger } from '${pathToFileURL(built('telemetry/logger.js'))}';
       const log = createLogger('info');
       const flood = (lines) => { for (let i = 0; i < lines; i++) log.info({ i, text: 'é'.repeat(250) }, 'line'); };
       ${script}`,
    ]);
  const entries = ({ stdout }) =>
    stdout
      .trimEnd()
      .split('\n')
      .map((line) => JSON.parse(line));

  test('loses nothing at exit', async () => {
    const { output, exited } = runLogging('flood(2000); process.exit(0);');
    expect(await exited).toBe(0);
    expect(entries(output).map(({ i }) => i)).toEqual([...Array(2000).keys()]);
  });

  test('that is not read blocks nothing, and the lines dropped are counted', async () => {
    const { child, output } = runLogging("flood(30000); console.error('alive'); process.stdin.resume();");
    child.stdout.pause();
    await until(() => output.stderr.includes('alive'));
    child.stdout.resume();
    await until(() => output.stdout.endsWith('being read"}\n'));
    const written = entries(output);
    expect(written.length).toBeLessThan(15_000);
    expect(written.length - 1 + written.at(-1).lines).toBe(30_000);
  });

  test.each(['destroy', 'pause'])('that the reader should %s does not spoil the exit', async (action) => {
    const { child } = runLogging('flood(2000); setImmediate(flood, 2000);');
    child.stdout[action]();
    await until(() => child.exitCode !== null);
    expect(child.exitCode).toBe(0);
  });
});
