import { status } from '@grpc/grpc-js';
import { afterEach, expect, onTestFinished, test, vi } from 'vitest';
import { loadConfig } from '../../src/config/load.js';
import { Tokens } from '../../src/exchange/access/tokens.js';
import { CallerConnection } from '../../src/model/caller.js';
import { systemClock } from '../../src/runtime/clock.js';
import { startDaemon } from '../support/daemon.js';
import { tempDir, tempFile } from '../support/files.js';
import { grpcClient } from '../support/grpc.js';
import { startOrigin } from '../support/origin.js';
import { until } from '../support/wait.js';
import { mockCluster } from './callers.js';

afterEach(() => void vi.unstubAllEnvs());

function tokensFor(kubernetes, previous) {
  const { access } = loadConfig(tempFile(JSON.stringify({ access: { kubernetes } }), 'warmline.yaml'), {});
  const observer = { tokenUnjudged: vi.fn() };
  const tokens = new Tokens(access, { clock: systemClock, log: { warn() {} }, observer }, previous);
  onTestFinished(() => tokens.close());
  return { tokens, observer, identify: (token) => tokens.identify(token, new CallerConnection('127.0.0.1').caller) };
}

test('a new daemon is not ready until it has a key, which it keeps asking for', async () => {
  const { api, addKey, kubernetes } = await mockCluster();
  api.isDown = true;
  const { tokens } = tokensFor(kubernetes);
  await until(() => api.requests.length >= 2);
  api.isDown = false;
  await until(() => api.requests.length >= 6);
  expect(tokens.isReady).toBe(false);
  await addKey('first');
  await until(() => tokens.isReady);
});

test('a reload keeps the keys while the API server is away, and never makes a ready daemon unready', async () => {
  const { api, addKey, kubernetes } = await mockCluster();
  const sign = await addKey('first');
  const first = tokensFor(kubernetes);
  await until(() => first.tokens.isReady);
  api.isDown = true;
  const second = tokensFor({ ...kubernetes, audience: 'other' }, first.tokens);
  expect(await second.identify(await sign({ aud: 'other' }))).toMatchObject({ name: 'shop/checkout' });
  const third = tokensFor({ ...kubernetes, issuer: 'https://other.example' }, second.tokens);
  expect(await third.identify(await sign())).toMatchObject({ status: 503 });
  expect([third.tokens.isReady, third.observer.tokenUnjudged.mock.calls.length]).toEqual([true, 1]);
});

test('a token whose key cannot be asked for gets 503 or UNAVAILABLE, and is refused once it can be', async () => {
  const { api, addKey, kubernetes } = await mockCluster();
  const [known, unknown] = [await (await addKey('first'))(), await (await addKey('other', { publish: false }))()];
  const origin = await startOrigin();
  const daemon = await startDaemon({ access: { kubernetes } });
  const sendWith = (token) => daemon.send(origin.url, { headers: { 'warmline-token': token } });
  expect((await sendWith(known)).status).toBe(200);
  api.isDown = true;
  const [answer] = await Promise.all([
    sendWith(unknown),
    expect(grpcClient(daemon.ports.grpc).fetch({ url: origin.url }, { token: unknown })).rejects.toMatchObject({
      code: status.UNAVAILABLE,
    }),
  ]);
  expect(answer).toMatchObject({ status: 503, headers: { 'warmline-delivery': 'not-sent', 'retry-after': '1' } });
  expect((await sendWith(known)).status).toBe(200);
  api.isDown = false;
  expect((await sendWith(unknown)).status).toBe(407);
});

test.each([
  ['outside a pod', '', () => ({ audience: 'warmline' }), 'this is no pod'],
  ['with no token mounted', '127.0.0.1', () => ({ tokenFile: `${tempDir()}/token` }), 'token'],
  ['with no CA mounted', '127.0.0.1', () => ({ tokenFile: tempFile('own'), caFile: `${tempDir()}/ca.crt` }), 'ca.crt'],
])('a reload that turns on access.kubernetes %s is refused, and changes nothing', async (_, host, settings, cause) => {
  vi.stubEnv('KUBERNETES_SERVICE_HOST', host);
  vi.stubEnv('KUBERNETES_SERVICE_PORT', '1');
  const origin = await startOrigin();
  const daemon = await startDaemon();
  daemon.rewrite({ access: { kubernetes: settings() }, limits: { maxHeaderCount: 1 } });
  expect(await daemon.daemon.reload()).toContain(cause);
  expect((await daemon.send(origin.url, { headers: { one: 'more' } })).status).toBe(200);
});

test('a reload is refused while the API server gives no keys, and takes effect with them', async () => {
  const { addKey, kubernetes } = await mockCluster();
  const token = await (await addKey('first'))();
  const origin = await startOrigin();
  const daemon = await startDaemon();
  daemon.rewrite({ access: { kubernetes: { ...kubernetes, tokenFile: tempFile('not-its-own') } } });
  expect(await daemon.daemon.reload()).toMatch(/keys cannot be fetched.*401/);
  expect((await daemon.send(origin.url)).status).toBe(200);
  daemon.rewrite({ access: { kubernetes } });
  expect(await daemon.daemon.reload()).toBeUndefined();
  expect((await daemon.send(origin.url)).status).toBe(407);
  expect((await daemon.send(origin.url, { headers: { 'warmline-token': token } })).status).toBe(200);
});
