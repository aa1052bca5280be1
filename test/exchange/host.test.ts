import { expect, test } from 'vitest';
import { startTerminating } from '../support/tunnels.js';

const WRITTEN = 'API.site.test:443';

/** Redirects to what the query names, and otherwise echoes `Host`. */
function echoHost({ url, headers }, response) {
  const [, location] = url.split('?');
  if (location) response.writeHead(302, { location }).end();
  else response.end(headers.host ?? headers[':authority']);
}

test.each([
  ['stays on a redirect within the origin', '/?/next', {}, WRITTEN],
  ['is dropped on a redirect to another origin', '/?https://other.site.test/', {}, 'other.site.test'],
  ['yields to a rule that sets it', '/', { set: { Host: 'ruled.test' } }, 'ruled.test'],
])("a tunnel's Host %s", async (_, path, request, expected) => {
  for (const h2 of [false, true]) {
    const settings = { redirects: { max: 1 }, headers: { request } };
    const { over } = await startTerminating(echoHost, { origin: { h2 }, settings });
    expect((await over['HTTP/1.1'](path, { headers: { host: WRITTEN } })).body).toBe(expected);
  }
});
