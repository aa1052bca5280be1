import { dirname, join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { showConfig } from '../../src/cli/check/settings.js';
import { CA, issue, LEAF, openssl } from './openssl.js';
import { load, mistakes } from './support.js';

const SOURCE = { ca: { certFile: 'cert', keyFile: 'key' } };
const DAY_MS = 86_400_000;
const root = issue('root', CA);
const middle = issue('middle', CA, root);
const under = (issuer, pair = issue('middle', CA, issuer)) => ({ cert: pair.cert + issuer.cert, key: pair.key });

test('the signer comes first and then its chain, and both files are watched', () => {
  const { ca, files, warnings } = load(SOURCE, { files: { cert: root.cert + middle.cert, key: middle.key } });
  expect(ca).toEqual({ cert: middle.cert + root.cert, key: middle.key });
  expect(files.slice(1)).toEqual(['cert', 'key'].map((name) => join(dirname(files[0]), name)));
  expect(warnings).toEqual([]);
});

test('a key in certFile stays out of the certificate text, and out of what check prints', () => {
  const config = load({ ca: { certFile: 'both' } }, { files: { both: middle.key + middle.cert } });
  expect(config.ca).toEqual(middle);
  expect(showConfig(config).ca).toEqual({
    certFile: expect.stringMatching(/^\(CN=middle, until .*\)$/),
    keyFile: '(hidden)',
  });
});

test.each(['RSA', 'ED25519', 'EC -pkeyopt ec_paramgen_curve:P-384'])(
  'a CA with a key of type %s is accepted',
  (type) => {
    const files = issue('root', CA, undefined, type);
    expect(load(SOURCE, { files }).ca).toEqual(files);
  },
);

test.each([
  ['ca.certFile: the certificate "CN=leaf" is not a CA', issue('leaf', LEAF)],
  ['is not a CA', issue('root', [CA[0], 'keyUsage=digitalSignature'])],
  ['the issuer "CN=leaf" is not a CA', under(issue('leaf', LEAF))],
  ['lacks serverAuth', issue('root', [...CA, 'extendedKeyUsage=clientAuth'])],
  ['"CN=root" has a path length limit of 0', under(issue('root', [`${CA[0]},pathlen:0`, CA[1]]))],
  ['the chain is broken: "CN=root" did not sign "CN=middle"', under(issue('root', CA), middle)],
  ['ca.keyFile: the key in key does not match', { cert: middle.cert, key: root.key }],
  ['it is the key of an issuer', { cert: middle.cert + root.cert, key: root.key }],
  ['found rsa of 1024 bits', issue('root', CA, undefined, 'RSA -pkeyopt rsa_keygen_bits:1024')],
  ['found ec secp256k1', issue('root', CA, undefined, 'EC -pkeyopt ec_paramgen_curve:secp256k1')],
  ['it is a certificate in DER', { ...root, cert: openssl('x509 -in cert -outform DER', root) }],
  [
    'ca.certFile: expected whole PEM certificates in cert; it holds only PRIVATE KEY',
    { cert: root.key, key: root.cert },
  ],
])('a bad CA is named: %s', (expected, files) => {
  const message = mistakes(SOURCE, { files });
  expect(message).toContain(expected);
  expect(message).not.toMatch(/[A-Za-z0-9+]{24}/);
});

test('a CA is judged by its dates, with room for a clock that is a little behind', () => {
  const now = Date.now();
  onTestFinished(() => void vi.useRealTimers());
  vi.setSystemTime(now + 31 * DAY_MS);
  expect(mistakes(SOURCE, { files: root })).toContain('"CN=root" expired on');
  vi.setSystemTime(now - DAY_MS);
  expect(mistakes(SOURCE, { files: root })).toContain('is not yet valid');
  vi.setSystemTime(now - 120_000);
  expect(load(SOURCE, { files: root }).ca).toEqual(root);
});

test('a CA that only strict clients refuse gives a warning', () => {
  expect(load(SOURCE, { files: issue('root', ['basicConstraints=CA:TRUE']) }).warnings).toEqual([
    expect.stringMatching(/without a key usage and critical basic constraints$/),
  ]);
});
