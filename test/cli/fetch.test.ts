import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { progressLine } from '../../src/cli/fetch/progress.js';
import { startDaemon } from '../support/daemon.js';
import { tempFile } from '../support/files.js';
import { closedPort, startOrigin } from '../support/origin.js';
import { runCommand } from '../support/program.js';

async function site() {
  const origin = await startOrigin(({ url, method, body }, response) => {
    if (url === '/moved') response.writeHead(302, { location: '/' });
    response.end(`${method} ${body}`, 'latin1');
  });
  const { ports } = await startDaemon();
  return {
    ...origin,
    fetch: (args, options) => runCommand(['fetch', '--grpc', `127.0.0.1:${ports.grpc}`, ...args], options),
  };
}

test("takes curl's -X, -H, -d, -i and -L, and draws the timing", async () => {
  const { url, fetch, requests } = await site();
  const put = await fetch([url, '-X', 'PUT', '-H', 'X-A: 1', '-d', 'a=1', '-d', 'b=2', '-i', '--timing']);
  expect(put).toMatchObject({ code: 0, out: expect.stringMatching(/^HTTP\/1.1 200 OK\r\n.*\r\n\r\nPUT a=1&b=2$/s) });
  expect(put.err).toMatch(/cold connection 1.*\nfirst byte .* ms .*█.*\ntotal/s);
  expect(requests[0].headers).toMatchObject({ 'x-a': '1', 'content-type': 'application/x-www-form-urlencoded' });
  await fetch(['-L', `${url}/moved`]);
  expect(requests.slice(1).map((request) => request.url)).toEqual(['/moved', '/']);
});

test('streams files and standard input up, forms too, and the answer to -o', async () => {
  const { url, fetch } = await site();
  const [big, output] = [tempFile('x'.repeat(5 << 20)), tempFile('')];
  expect((await fetch([url, '-d', `@${big}`, '-o', output])).code).toBe(0);
  expect(readFileSync(output)).toHaveLength(5 + (5 << 20));
  expect((await fetch([url, '-d', '@-'], { input: 'piped\n' })).out).toBe('POST piped\n');
  expect((await fetch([url, '-F', `f=@${tempFile('inside', 'a.txt')};type=text/x`])).out).toMatch(
    /filename="a.txt"\r\nContent-Type: text\/x\r\n\r\ninside/,
  );
});

test('failures give the verdict or the remedy, and the right exit code', async () => {
  const { url, fetch } = await site();
  const nowhere = `127.0.0.1:${await closedPort()}`;
  const output = tempFile('precious');
  expect(await fetch([`http://${nowhere}`, '-o', output])).toMatchObject({
    code: 1,
    err: expect.stringContaining('connection_refused, not-sent'),
  });
  expect(readFileSync(output, 'utf8')).toBe('precious');
  expect(await fetch([url, '-o', `${output}/no/such`])).toMatchObject({
    code: 1,
    err: expect.stringMatching(/^ENOTDIR.*\n$/),
  });
  expect(await runCommand(['fetch', url, '--grpc', nowhere])).toMatchObject({
    code: 1,
    err: expect.stringContaining('warmline serve'),
  });
  for (const args of [['ftp://x'], [url, '-H', 'nonsense'], [url, '--bogus']]) expect((await fetch(args)).code).toBe(2);
});

test('the progress line has a bar where the size is known', () => {
  expect(progressLine('sent', 2 ** 20, 2 ** 22, 500)).toBe(
    `sent ${'█'.repeat(7)}${'░'.repeat(21)} 25% of 4.0 MiB  2.0 MiB/s`,
  );
  expect(progressLine('sent', 2 ** 20, undefined, 500)).toBe('sent 1.0 MiB  2.0 MiB/s');
});

test('the demo prints both medians', async () => {
  const { code, out } = await runCommand(['demo']);
  expect([code, out]).toEqual([0, expect.stringMatching(/cold, direct +[\d.]+ ms.*\nwarm, warmline +[\d.]+ ms/)]);
});
