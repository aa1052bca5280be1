import { expect, test } from 'vitest';
import { formatListenAddress } from '../../src/config/listeners.js';
import { CA, issue } from './openssl.js';
import { load, mistakes } from './support.js';

const files = issue('root', CA);
const ca = { certFile: 'cert', keyFile: 'key' };

test.each([
  [{}, {}, '127.0.0.1:7229'],
  [{ listen: { http: '127.0.0.1:7230', admin: '0.0.0.0:7232' } }, {}, '127.0.0.1:7229'],
  [{ listen: { http: '127.0.0.1:8230' } }, {}, ''],
  [{ listen: { http: ['127.0.0.1:7230', '[::1]:7230'] } }, {}, ''],
  [{ listen: { http: 'off' } }, {}, ''],
  [{}, { WARMLINE_LISTEN_HTTP: '127.0.0.1:0' }, ''],
  [{ listen: { grpc: '0.0.0.0:7231' }, access: {} }, {}, ''],
  [{ listen: { grpc: '0.0.0.0:7231' }, access: {}, ca }, {}, '127.0.0.1:7229'],
])('with %j and %j, listen.terminate defaults to "%s"', (source, env, expected) => {
  const { listen, terminateIsDefault, warnings } = load(source, { env, files });
  expect([listen.terminate.map(formatListenAddress).join(), terminateIsDefault, warnings]).toEqual([
    expected,
    true,
    [],
  ]);
});

test.each([
  [{ http: 'off', grpc: 'off', terminate: '127.0.0.1:7229' }, {}, '127.0.0.1:7229'],
  [{ terminate: 'off' }, {}, ''],
  [{ terminate: 'off' }, { WARMLINE_LISTEN_TERMINATE: '127.0.0.1:1, unix:/t.sock' }, '127.0.0.1:1,unix:/t.sock'],
  [{}, { WARMLINE_LISTEN_TERMINATE: 'off' }, ''],
])('with %j and %j, it is "%s" on purpose', (written, env, expected) => {
  const { listen, terminateIsDefault, warnings } = load({ listen: written }, { env });
  expect([listen.terminate.map(formatListenAddress).join(), terminateIsDefault, warnings]).toEqual([
    expected,
    false,
    [],
  ]);
});

test.each(['127.0.0.1:7229', 'localhost:7229', '[::]:7229'])('the default gives way to admin on %s', (admin) => {
  expect(load({ listen: { admin } })).toMatchObject({
    listen: { terminate: [] },
    warnings: [expect.stringContaining('listen.admin: port 7229 is the default of listen.terminate')],
  });
});

test('a written address that another listener has is refused', () => {
  expect(mistakes({ listen: { terminate: '127.0.0.1:7230' } })).toContain('already in use by listen.http');
});

test('listen.terminate makes the daemon shared, which then needs a CA', () => {
  const listen = { terminate: '0.0.0.0:7229' };
  expect(load({ listen, access: {}, ca }, { files }).shared).toBe(true);
  expect(mistakes({ listen, ca }, { files })).toMatch(/listen.terminate: .* expected an access section/);
  const env = { WARMLINE_LISTEN_TERMINATE: '127.0.0.1:1' };
  expect(mistakes({ listen: { http: '0.0.0.0:7230' }, access: {} }, { env })).toContain(
    'WARMLINE_LISTEN_TERMINATE: listen.terminate: a shared daemon makes no CA',
  );
});
