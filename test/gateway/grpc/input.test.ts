import { once } from 'node:events';
import http2 from 'node:http2';
import { expect, onTestFinished, test } from 'vitest';
import { startDaemon } from '../../support/daemon.js';
import { grpcClient, verdictOf } from '../../support/grpc.js';
import { startOrigin } from '../../support/origin.js';
import { spawnDaemon } from '../../support/program.js';

test('a message of countless empty fields is refused before it is decoded, and a large body is not', async () => {
  const origin = await startOrigin();
  const { fetch } = grpcClient((await startDaemon()).ports.grpc);
  const form = { case: 'form', value: { fields: Array(260_000).fill({}) } };
  const refusal = await fetch({ url: origin.url, body: form }).catch(verdictOf);
  expect(refusal).toMatchObject({ delivery: 'not-sent', detail: expect.stringContaining('250000 fields') });
  expect((await fetch({ url: origin.url, body: { case: 'data', value: Buffer.alloc(1 << 20) } })).status).toBe(200);
});

test('a token that is not valid metadata reaches no log', async () => {
  const { child, ports } = await spawnDaemon();
  const session = http2.connect(`http://127.0.0.1:${ports.grpc}`).on('error', () => {});
  onTestFinished(() => session.destroy());
  const head = { ':method': 'POST', ':path': '/warmline.v1.GatewayService/Fetch', 'content-type': 'application/grpc' };
  await once(
    session
      .request({ ...head, authorization: 'Bearer hush\xe9' })
      .end()
      .resume(),
    'close',
  );
  child.kill('SIGTERM');
  await child.exited;
  expect(child.out + child.err).not.toContain('hush');
});
