import { expect, test } from 'vitest';
import { makeCertificate } from '../support/certificates.js';
import { startDaemonFor } from '../support/daemon.js';
import { until } from '../support/wait.js';
import { connectionsIn, startNginx, startSquid, startTinyproxy } from './support/servers.js';

const ACCOUNT = { username: 'warm', password: 'p@ss:w/rd' };

const squidUrl = ({ port }, password = ACCOUNT.password) =>
  `http://${ACCOUNT.username}:${encodeURIComponent(password)}@127.0.0.1:${port}`;

async function setUp() {
  const { certFile, keyFile } = makeCertificate(['client']);
  const nginx = await startNginx({ directives: `ssl_verify_client on; ssl_client_certificate ${certFile};` });
  const tls = { caFile: nginx.caFile, certFile, keyFile };
  return { nginx, tls, squid: await startSquid(ACCOUNT), tinyproxy: await startTinyproxy() };
}

test.each(['squid', 'tinyproxy'])('a chain that starts at %s carries one mutual TLS connection', async (first) => {
  const { nginx, tls, squid, tinyproxy } = await setUp();
  const squidFirst = first === 'squid';
  const proxy = squidFirst ? [squidUrl(squid), tinyproxy.url] : [tinyproxy.url, squidUrl(squid)];
  const { daemon, sendPrefixed } = await startDaemonFor(nginx, { tls, proxy });

  for (let sent = 0; sent < 3; sent++)
    expect(await sendPrefixed(`${nginx.url}/`)).toMatchObject({ status: 200, body: 'ok' });

  const requests = await nginx.logged(3);
  expect(requests).toMatchObject(Array(3).fill({ clientCertificate: 'SUCCESS', proxyAuthorization: '' }));
  expect(connectionsIn(requests)).toBe(1);

  // squid logs a tunnel when it closes.
  await daemon.stop({ immediately: true });
  await until(() => squid.log().length > 0 && tinyproxy.requests().length > 0);
  expect(squid.log()).toEqual([`warm CONNECT 127.0.0.1:${squidFirst ? tinyproxy.port : nginx.port} 200`]);
  expect(tinyproxy.requests()).toEqual([`CONNECT 127.0.0.1:${squidFirst ? nginx.port : squid.port}`]);
});

test('a wrong password names the hop and its status, and not the password', async () => {
  const { nginx, tls, squid, tinyproxy } = await setUp();
  const proxy = [tinyproxy.url, squidUrl(squid, 'mistyped')];
  const { sendPrefixed, logs } = await startDaemonFor(nginx, { tls, proxy });

  const response = await sendPrefixed(`${nginx.url}/`, { method: 'POST', body: 'order' });

  expect(response.json()).toMatchObject({ status: 502, delivery: 'not-sent' });
  expect(response.json().detail).toContain(`127.0.0.1:${squid.port}`);
  expect(response.json().detail).toMatch(/\b407\b/);
  expect(response.body + JSON.stringify(logs)).not.toContain('mistyped');
  expect(nginx.requests()).toEqual([]);
});

test("without the client certificate, the caller gets nginx's refusal", async () => {
  const { nginx, squid } = await setUp();
  const { sendPrefixed } = await startDaemonFor(nginx, { tls: { caFile: nginx.caFile }, proxy: squidUrl(squid) });
  const { status, body } = await sendPrefixed(`${nginx.url}/`);
  expect({ status, body }).toEqual({ status: 400, body: expect.stringContaining('No required SSL certificate') });
});

test('a plain request goes through squid without a tunnel', async () => {
  const [nginx, squid] = [await startNginx({ tls: undefined }), await startSquid(ACCOUNT)];
  const { send } = await startDaemonFor(nginx, { proxy: squidUrl(squid) });

  expect(await send(`${nginx.url}/`)).toMatchObject({ status: 200, body: 'ok' });
  expect(await until(() => squid.log()[0])).toBe(`warm GET ${nginx.url}/ 200`);
});
