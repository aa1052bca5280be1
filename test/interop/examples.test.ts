import { expect, test } from 'vitest';
import { startDaemon } from '../support/daemon.js';
import { tempFile } from '../support/files.js';
import { closedPort, startOrigin } from '../support/origin.js';
import { PYTHON, pythonWithMessages, run } from './support/clients.js';

const EXAMPLES = {
  curl: ['examples/curl/fetch.sh'],
  Go: ['go', 'run', 'examples/go/fetch.go'],
  Java: ['java', 'examples/java/Fetch.java'],
  Node: [process.execPath, 'examples/node/fetch.mjs'],
  PHP: ['php', 'examples/php/fetch.php'],
  Python: [PYTHON, 'examples/python/fetch.py'],
};

const failed = (pattern) => ({ code: 1, stdout: '', stderr: expect.stringMatching(pattern) });

test.each(Object.keys(EXAMPLES))('the %s example fetches with a token, and shows each verdict', async (name) => {
  const origin = await startOrigin((request, response) => {
    if (request.url === '/drop') request.socket.destroy();
    else response.writeHead(request.url === '/broken' ? 500 : 200).end(`grüße from ${request.url}`);
  });
  const tokenFile = tempFile('a-token-for-the-examples\n');
  const { ports } = await startDaemon({ access: { allow: ['*'], tokens: [{ caller: 'example', tokenFile }] } });
  const gateways = ({ http, grpc }) => ({
    WARMLINE_HTTP_URL: `http://127.0.0.1:${http}`,
    WARMLINE_GRPC_TARGET: `127.0.0.1:${grpc}`,
  });
  const env = { ...(await pythonWithMessages()), ...gateways(ports), WARMLINE_TOKEN_FILE: tokenFile };
  const fetch = (url, changes) => run([...EXAMPLES[name], url], { env: { ...env, ...changes } });

  const target = '/a%2Fb/../c?x=1';
  expect(await fetch(origin.url + target)).toEqual({ code: 0, stdout: `grüße from ${target}`, stderr: '200 cold\n' });
  expect(await fetch(`${origin.url}/broken`)).toMatchObject({ code: 0, stderr: '500 warm\n' });

  expect(await fetch(origin.url, { WARMLINE_TOKEN_FILE: undefined })).toEqual(failed(/^failed, not-sent: .*token/));
  expect(await fetch(`${origin.url}/drop`)).toEqual(failed(/^failed, maybe-sent: .*127\.0\.0\.1/));

  const port = await closedPort();
  expect(await fetch(`http://127.0.0.1:${port}/`)).toEqual(failed(/^failed, not-sent: .*refused/i));
  expect(await fetch(origin.url, gateways({ http: port, grpc: port }))).toEqual(failed(/^failed, maybe-sent: /m));
});
