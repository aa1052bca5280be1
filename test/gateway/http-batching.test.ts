import { beforeEach, expect, test, vi } from 'vitest';
import { areWritesFrequent } from '../../src/runtime/write-batch.js';
import { startByteOrigin } from '../quirks/support.js';
import { rawConnection } from '../support/client.js';
import { startDaemonFor } from '../support/daemon.js';
import { startOrigin } from '../support/origin.js';
import { until } from '../support/wait.js';

vi.mock('../../src/runtime/write-batch.js', { spy: true });
beforeEach(() => void vi.mocked(areWritesFrequent).mockClear().mockReturnValue(true));

const get = (url) => `GET ${url} HTTP/1.1\r\nHost: a\r\n\r\n`;

test('under load, pipelined requests get their answers in order, though garbage follows them', async () => {
  const origin = await startOrigin((request, response) => response.end(`<${request.url}>`));
  const daemon = await startDaemonFor(origin);
  const caller = rawConnection(daemon.ports.http, `${get(`${origin.url}/a`)}${get(`${origin.url}/b`)}\x01\r\n`);
  await until(() => caller.received.includes('</b>'));
  expect(caller.received.match(/HTTP\/1.1 \d+|<.*?>/g)).toEqual(['HTTP/1.1 200', '</a>', 'HTTP/1.1 200', '</b>']);
  expect(areWritesFrequent).toHaveBeenCalled();
});

test.each([
  ['stalls', '', /\r\n\r\n2\r\nok\r\n$/],
  ['breaks the framing', 'zz\r\n', /\r\n\r\n2\r\nok\r\n$/],
  ['ends with a trailer', '0\r\nSum: 7\r\n\r\n', /\r\n\r\n2\r\nok\r\n0\r\nSum: 7\r\n\r\n$/],
])('under load, a small first chunk reaches the caller where the origin then %s', async (_, rest, expected) => {
  const origin = await startByteOrigin((socket) =>
    socket.write(`HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nok\r\n${rest}`),
  );
  const daemon = await startDaemonFor(origin);
  const caller = rawConnection(daemon.ports.http, get(`${origin.url}/`));
  await until(() => caller.received.includes('ok\r\n'));
  expect(caller.received).toMatch(/^HTTP\/1.1 200/);
  expect(caller.received).toMatch(expected);
});
