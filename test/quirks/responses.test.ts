import { describe, expect, test } from 'vitest';
import { sleep } from '../support/wait.js';
import { EVERY_GATEWAY, readByCurl, repairCounts, startBoth, startByteOrigin } from './support.js';
import { CUT, REFUSED, REPAIRED, REPAIRED_AT_CLOSE } from './untidy-responses.js';

const PLAIN = 'HTTP/1.1 200 OK\r\nContent-Length: 5\r\n\r\nplain';
const HEARTBEAT = 'HTTP/1.1 102 Processing\r\n\r\n';

/** `/3` is answered with the bytes of the table's fourth row. */
const originOf = (table, method) => (pair) =>
  startByteOrigin((socket, target) => socket[method](table[target.slice(1)]?.[1] ?? PLAIN, 'latin1'), pair);

test('curl reads each repaired response as the tables say', async () => {
  const table = [...REPAIRED.map(([name, wire]) => [name, wire, 'hello']), ...REPAIRED_AT_CLOSE];
  const origin = await originOf(table, 'end')();
  for (const [index, [name, , body]] of table.entries())
    expect(await readByCurl(`${origin.url}/${index}`), name).toBe(body);
});

describe.each(EVERY_GATEWAY)('through %s', (_, send) => {
  test('an untidy response is repaired and counted, and its connection is closed if framing was in doubt', async () => {
    const { origin, daemon } = await startBoth(originOf(REPAIRED, 'write'), { pool: { maxConnections: 1 } });
    const counts = {};
    for (const [index, [name, , repair, connection]] of REPAIRED.entries()) {
      const answer = await send(daemon, `${origin.url}/${index}`);
      expect(answer, name).toMatchObject({ status: 200, body: 'hello' });
      const next = await send(daemon, `${origin.url}/next`);
      expect([next.body, next.attempts, next.id === answer.id ? 'kept' : 'closed'], name).toEqual([
        'plain',
        1,
        connection,
      ]);
      counts[repair] = (counts[repair] ?? 0) + 1;
    }
    expect(await repairCounts(daemon)).toEqual(counts);
  });

  test('a response that lacks nothing but its ending is delivered at the close', async () => {
    const { origin, daemon } = await startBoth(originOf(REPAIRED_AT_CLOSE, 'end'));
    for (const [index, [name, , body]] of REPAIRED_AT_CLOSE.entries())
      expect(await send(daemon, `${origin.url}/${index}`), name).toMatchObject({ status: 200, body });
  });

  test('a response whose end cannot be known, or that was cut, fails', async () => {
    const table = [...REFUSED, ...CUT];
    const { origin, daemon } = await startBoth(originOf(table, 'end'));
    for (const [index, [name]] of table.entries())
      expect(await send(daemon, `${origin.url}/${index}`), name).toMatchObject({
        error: expect.stringMatching(/^http_/),
      });
    expect(await repairCounts(daemon)).toEqual({});
  });

  test('heartbeats may be many, but not a flood', async () => {
    const answer = async (socket, target) => {
      if (target === '/flood') socket.write(HEARTBEAT.repeat(200_000));
      for (let round = 0; round < 5; round++) {
        socket.write(HEARTBEAT.repeat(10));
        await sleep(10);
      }
      socket.write(PLAIN);
    };
    const { origin, daemon } = await startBoth((pair) => startByteOrigin(answer, pair));
    expect(await send(daemon, `${origin.url}/`)).toMatchObject({ status: 200, body: 'plain' });
    expect(await send(daemon, `${origin.url}/flood`)).toMatchObject({ error: 'http_protocol_error' });
  });

  test('heartbeats do not extend the response timeout', async () => {
    const answer = async (socket) => {
      while (socket.writable) {
        socket.write(HEARTBEAT);
        await sleep(10);
      }
    };
    const { origin, daemon } = await startBoth((pair) => startByteOrigin(answer, pair), {
      timeouts: { response: '200ms' },
    });
    expect(await send(daemon, `${origin.url}/`)).toMatchObject({ error: 'http_response_timeout' });
  });
});
