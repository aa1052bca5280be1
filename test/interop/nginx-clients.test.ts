import { createHash, randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { startDaemonFor } from '../support/daemon.js';
import { tempFile } from '../support/files.js';
import { curl, outputOf, PYTHON, pythonWithMessages } from './support/clients.js';
import { connectionsIn, startNginx } from './support/servers.js';

// Past the replay buffer, HTTP/2's first window, and the size at which curl sends Expect: 100-continue.
const content = randomBytes(3_000_000);
const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex');

/** Each uploads `file` with a length and without, fetches both back, and returns the copies' hashes. */
const CLIENTS = {
  async curl({ ports }, folder, file) {
    const base = `http://127.0.0.1:${ports.http}/${folder}`;
    const copy = tempFile('');
    let hashes = '';
    for (const [name, source] of Object.entries({ sized: file, chunked: '-' })) {
      await curl(['--upload-file', source, `${base}/${name}`], { input: content });
      await curl(['--output', copy, `${base}/${name}`]);
      hashes += `${sha256(readFileSync(copy))}\n`;
    }
    return hashes;
  },
  'Python requests': ({ ports }, folder, file) =>
    outputOf([PYTHON, 'test/interop/support/requests-client.py', `http://127.0.0.1:${ports.http}`, folder, file]),
  'Python grpcio': async ({ ports }, folder, file) =>
    outputOf([PYTHON, 'test/interop/support/grpcio-client.py', `127.0.0.1:${ports.grpc}`, folder, file], {
      env: await pythonWithMessages(),
    }),
};

describe.each(['HTTP/1.1', 'HTTP/2.0'])('nginx over TLS and %s', (protocol) => {
  test.each(Object.keys(CLIENTS))('%s uploads and fetches on one connection', async (client) => {
    const nginx = await startNginx({ http2: protocol === 'HTTP/2.0' });
    const daemon = await startDaemonFor(nginx, { tls: { caFile: nginx.caFile }, upgradeToTls: true });

    const hashes = await CLIENTS[client](daemon, `${nginx.url}/files`, tempFile(content));

    expect(hashes).toBe(`${sha256(content)}\n`.repeat(2));
    const requests = await nginx.logged(4);
    expect(requests).toMatchObject([
      { protocol, method: 'PUT', target: '/files/sized', status: '201' },
      { protocol, method: 'GET', target: '/files/sized', status: '200' },
      { protocol, method: 'PUT', target: '/files/chunked', status: '201' },
      { protocol, method: 'GET', target: '/files/chunked', status: '200' },
    ]);
    expect(connectionsIn(requests)).toBe(1);
  });
});

test('curl tunnels through HTTPS_PROXY, and does its own TLS', async () => {
  const nginx = await startNginx();
  // The daemon does not trust this certificate, so only an opaque tunnel can work.
  const { ports } = await startDaemonFor(nginx);
  const env = { HTTPS_PROXY: `http://127.0.0.1:${ports.http}` };
  const url = `${nginx.url}/files/tunnelled`;
  const copy = tempFile('');

  const report = ['--cacert', nginx.caFile, '--write-out', '%{http_connect} %{http_code}'];
  expect(await curl([...report, '--upload-file', tempFile(content), url], { env })).toBe('200 201');
  expect(await curl([...report, '--output', copy, url], { env })).toBe('200 200');
  expect(sha256(readFileSync(copy))).toBe(sha256(content));
});
