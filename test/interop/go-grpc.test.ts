import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { startDaemon } from '../support/daemon.js';
import { tempDir, tempFile } from '../support/files.js';
import { closedPort, startOrigin } from '../support/origin.js';
import { outputOf, run } from './support/clients.js';

async function buildExample() {
  const dir = tempDir();
  const sources = join(dir, 'src');
  mkdirSync(sources);
  await outputOf(['protoc', '-I', 'proto', '--go_out', sources, '--go-grpc_out', sources, 'warmline/v1/gateway.proto']);
  const env = { GO111MODULE: 'off', GOPATH: `${dir}:/usr/share/gocode` };
  await outputOf(['go', 'build', '-o', join(dir, 'fetch'), 'examples/go-grpc/fetch.go'], { env });
  return join(dir, 'fetch');
}

test('the Go gRPC example fetches with a token, and shows each verdict', { timeout: 300_000 }, async () => {
  const program = await buildExample();
  const large = 'grüße '.repeat(300_000);
  const origin = await startOrigin(({ url, socket }, response) => {
    if (url === '/drop') socket.destroy();
    else response.end(url === '/large' ? large : url);
  });
  const tokenFile = tempFile('a-token-for-the-go-example\n');
  const { ports } = await startDaemon({ access: { allow: ['*'], tokens: [{ caller: 'example', tokenFile }] } });
  const env = { WARMLINE_GRPC_TARGET: `127.0.0.1:${ports.grpc}`, WARMLINE_TOKEN_FILE: tokenFile };
  const fetch = (url, changes) => run([program, url], { env: { ...env, ...changes } });
  const failed = (pattern) => ({ code: 1, stdout: '', stderr: expect.stringMatching(pattern) });

  expect(await fetch(`${origin.url}/grüße`)).toEqual({ code: 0, stdout: '/gr%C3%BC%C3%9Fe', stderr: '200 cold\n' });
  const { stdout, stderr } = await fetch(`${origin.url}/large`);
  expect([stdout === large, stderr]).toEqual([true, '200 warm\n']);
  expect(await fetch(origin.url, { WARMLINE_TOKEN_FILE: undefined })).toEqual(failed(/^failed, not-sent: .*token/));
  expect(await fetch(`${origin.url}/drop`)).toEqual(failed(/^failed, maybe-sent: /));
  expect(await fetch(`http://127.0.0.1:${await closedPort()}/`)).toEqual(failed(/^failed, not-sent: .*refused/i));
});
