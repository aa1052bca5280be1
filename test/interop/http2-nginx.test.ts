import { randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { startDaemonFor } from '../support/daemon.js';
import { startNginx } from './support/servers.js';

async function setUp(directives, config) {
  const nginx = await startNginx({ http2: true, directives });
  return { nginx, daemon: await startDaemonFor(nginx, { tls: { caFile: nginx.caFile } }, config) };
}

test.each([
  [10, 200],
  [1, 40],
])('with keepalive_requests %i, each POST of a burst of %i is served once', async (limit, count) => {
  const { nginx, daemon } = await setUp(`keepalive_requests ${limit};`);
  const targets = Array.from({ length: count }, (_, id) => `/?${id}`);
  const post = (target) => daemon.send(nginx.url + target, { method: 'POST', body: 'order' });
  const responses = await Promise.all(targets.map(post));
  expect(responses.map(({ body }) => body).filter((body) => body !== 'ok')).toEqual([]);
  expect((await nginx.logged(count)).map(({ target }) => target).sort()).toEqual(targets.sort());
});

test("nginx's untidy fields arrive mended", async () => {
  const { nginx, daemon } = await setUp(`add_header Content-Security-Policy "default-src 'self'; ";`);
  expect((await daemon.send(`${nginx.url}/`)).headers['content-security-policy']).toBe("default-src 'self';");
});

test.each(['128MiB', '64KiB'])('downloads side by side arrive whole under a budget of %s', async (bufferBudget) => {
  const { nginx, daemon } = await setUp('', { limits: { bufferBudget, maxMessageBytes: '16KiB' } });
  const file = randomBytes(6_000_001).toString('latin1');
  writeFileSync(join(nginx.dir, 'large'), file, 'latin1');
  const responses = await Promise.all([1, 2, 3].map(() => daemon.send(`${nginx.url}/files/large`)));
  expect(responses.map(({ body }) => body === file)).toEqual([true, true, true]);
});
