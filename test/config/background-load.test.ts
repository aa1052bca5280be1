import { serialize } from 'node:v8';
import { expect, test } from 'vitest';
// A worker runs JavaScript only, so this is the built code.
import { loadConfigInBackground } from '../../dist/config/background-load.js';
import { loadConfig } from '../../src/config/load.js';
import { pack } from '../../src/config/load-messages.js';
import { CA, issue } from './openssl.js';
import { entry, errorOf, variable, writeConfig } from './support.js';

const files = issue('root', CA);

test('a load in the background gives what a plain one does', async () => {
  const tls = { caFile: 'cert', certFile: 'cert', keyFile: 'key' };
  const source = {
    ca: { certFile: 'cert', keyFile: 'key' },
    dns: { hosts: { 'a.test': '::1' } },
    defaults: { tls: { caFile: 'cert' } },
    origins: [{ match: variable('HOST'), tls }, { match: 'b.test' }, { match: 'b.test', tls: { caFile: 'off' } }],
  };
  const [file, env] = [writeConfig(source, files), { HOST: 'a.test' }];
  expect(await loadConfigInBackground(file, env)).toEqual(loadConfig(file, env));
});

test.each([entry({ tls: { caFile: 'later' } }), ''])('it refuses %j as a plain reload does', async (source) => {
  const file = writeConfig(source);
  const { name, message, files } = errorOf(() => loadConfig(file, {}, { reloading: true }));
  await expect(loadConfigInBackground(file, {})).rejects.toMatchObject({ name, message, files });
});

test('a bundle that many entries name crosses between the threads once', () => {
  const origins = ['a', 'b', 'c'].map((match) => ({ match, tls: { caFile: 'cert' } }));
  const message = serialize(pack(loadConfig(writeConfig({ origins }, files), {})));
  expect(message.toString('latin1').match(/BEGIN CERTIFICATE/g)).toHaveLength(1);
});
