import { execSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { connect, createServer } from 'node:tls';
import fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { loadConfig } from '../../src/config/load.js';
import { CA, issue, LEAF, openssl } from './openssl.js';
import { entry, errorOf, mistakes, settingsOf, writeConfig } from './support.js';

const root = issue('root', CA);
const middle = issue('middle', CA, root);
const client = issue('client', LEAF, middle);
const { cert, key } = client;
const PKCS12 = openssl('pkcs12 -export -in cert -inkey key -passout pass:', client);

const tlsOf = (tls, files) => settingsOf({ tls }, { files }).tls;
const identityIn = (both) => tlsOf({ certFile: 'both' }, { both });
const bytes = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part)));

test.each([
  ['CRLF', (cert + key).replaceAll('\n', '\r\n')],
  ['CR', (cert + key).replaceAll('\n', '\r')],
  ['no newline after either', cert.trim() + key.trim()],
  ['spaces after each line', (cert + key).replaceAll('\n', ' \t\n')],
  ['a mark before each', `\ufeff${cert}\ufeff${key}`],
  ['UTF-16', Buffer.from(`\ufeff${key}${cert}`, 'utf16le')],
  ['UTF-16BE joined to UTF-8', bytes(key, Buffer.from(`\ufeff${cert}`, 'utf16le').swap16())],
  ['comments in Latin-1 and Shift JIS', bytes([0x23, 0, 0xe9, 0x0a], cert, [0x8f, 0xd8, 0x96, 0xbe, 0x0a], key)],
  ['bag attributes', openssl('pkcs12 -in p12 -nodes -passin pass:', { p12: PKCS12 })],
  ['a text dump', openssl('x509 -in cert -text', client) + key],
  ['TRUSTED CERTIFICATE', openssl('x509 -in cert -addtrust clientAuth', client) + key],
  ['X509 CERTIFICATE', cert.replaceAll(' CERT', ' X509 CERT') + key],
  ['EC parameters and a SEC 1 key', cert + openssl('ecparam -name prime256v1') + openssl('ec -in key', client)],
  ['an older key first', root.key + cert + key],
  ['the certificate twice', cert + cert + key],
  ['a block that is commented out', `${root.cert.replace(/^/gm, '# ')}\n${cert}${key}`],
  ['an indent', (cert + key).replace(/^/gm, '    ')],
  ['one line with spaces', (cert + key).replaceAll('\n', ' ')],
  ['one line with escapes', (cert + key).replaceAll('\n', '\\n')],
])('a certificate and its key are read from one file with %s', (_, both) => {
  expect(identityIn(both)).toMatchObject({ cert, key });
});

test('a key, a certificate and its chain come out the same in any order, whatever lies between', () => {
  const blocks = fc.shuffledSubarray([key, cert, middle.cert, root.cert], { minLength: 4 });
  const property = fc.property(blocks, fc.uint8Array({ maxLength: 40 }), (order, comment) => {
    const both = bytes(...order.flatMap((block) => [comment, '\n', block]));
    expect(identityIn(both)).toMatchObject({ cert: cert + middle.cert + root.cert, key });
  });
  fc.assert(property, { seed: 7230, numRuns: 40 });
});

test('a server that trusts only the root accepts what was read from a file in reverse order', async () => {
  const server = createServer({ ...root, ca: root.cert, requestCert: true }).listen(0, '127.0.0.1');
  onTestFinished(() => void server.close());
  await once(server, 'listening');
  const tls = identityIn(key + middle.cert + cert);
  const { port } = server.address();
  const socket = connect({ host: '127.0.0.1', port, cert: tls.cert, key: tls.key, rejectUnauthorized: false });
  const [accepted] = await once(server, 'secureConnection');
  expect([accepted.authorized, accepted.getPeerCertificate().subject.CN]).toEqual([true, 'client']);
  socket.destroy();
});

test('caFile gives its certificates with their trust settings, and no key or disabled block', () => {
  const rejected = openssl('x509 -in cert -addreject serverAuth', middle).toString();
  const ca = `${root.key}${root.cert}${cert.replace(/^/gm, '#')}\n${cert.replace(/^/gm, '  ')}\n${rejected}`;
  expect(tlsOf({ caFile: 'ca' }, { ca }).ca).toBe(root.cert + rejected);
});

test.each([
  ['certFile', 'PKCS#12', PKCS12],
  ['keyFile', 'PKCS#12', PKCS12],
  ['caFile', 'a certificate in DER', openssl('x509 -in cert -outform DER', client)],
  ['certFile', 'a certificate in DER', openssl('x509 -in cert -outform DER', client)],
  ['keyFile', 'a private key in DER', openssl('pkey -in key -outform DER', client)],
  ['keyFile', 'a private key in DER', openssl('pkcs8 -topk8 -nocrypt -in key -outform DER', client)],
  ['caFile', 'PKCS#7', openssl('crl2pkcs7 -nocrl -certfile cert', client)],
  ['caFile', 'PKCS#7 in DER', openssl('crl2pkcs7 -nocrl -certfile cert -outform DER', client)],
  ['caFile', 'PEM encoded in Base64 once more', Buffer.from(cert).toString('base64')],
  ['caFile', 'a certificate in Base64 with no BEGIN line', cert.replace(/-----.*\n/g, '')],
])('%s in the form of %s is named, with a command that converts it', (setting, format, content) => {
  const withFile = (name) => entry({ tls: { certFile: 'cert', keyFile: 'key', [setting]: name } });
  const file = writeConfig(withFile("it's here"), { cert, key, "it's here": content });
  const [complaint, command] = errorOf(() => loadConfig(file, {})).message.split('; convert it with: ');
  expect(complaint).toMatch(new RegExp(`tls.${setting}: .*; it is ${format}$`));

  execSync(format === 'PKCS#12' ? `${command} -passin pass:` : command, { cwd: dirname(file), stdio: 'pipe' });
  const converted = readFileSync(join(dirname(file), 'converted.pem'));
  const { tls } = settingsOf(withFile('converted').origins[0], { files: { cert, key, converted } });
  expect(tls).toMatchObject({ cert, key, ca: setting === 'caFile' ? cert : undefined });
});

test.each([
  ['certFile', `${cert}${middle.cert.slice(0, 200)}\n${root.cert}`, `on line ${cert.split('\n').length} is damaged`],
  ['certFile', cert.replace('MII', 'M!I'), 'on line 1 is damaged'],
  ['certFile', openssl('req -new -key key -subj /CN=a', client), 'it holds only CERTIFICATE REQUEST'],
  ['certFile', Buffer.from('feedfeed00000002', 'hex'), 'Java key store (JKS); convert it with: keytool'],
  ['certFile', `cert: "${cert}"`, 'a BEGIN line, but with other text before'],
  ['certFile', '<html>Not found</html>', 'no "-----BEGIN" line'],
  ['keyFile', openssl('pkey -in key -aes128 -passout pass:abcd', client), 'remove the passphrase with: openssl pkey'],
  ['keyFile', openssl('ec -in key -aes128 -passout pass:abcd', client), 'remove the passphrase with: openssl pkey'],
  ['keyFile', openssl('pkcs8 -topk8 -in key -outform DER -passout pass:abcd', client), 'a private key in DER'],
  ['keyFile', openssl('pkey -in key -pubout', client), 'it holds only PUBLIC KEY'],
  ['keyFile', key.slice(0, 120), 'on line 1 is damaged or cut short'],
  ['keyFile', middle.key, 'it is the key of an issuer'],
])('a bad %s is explained, and not quoted (%#)', (setting, bad, expected) => {
  const tls = { certFile: 'cert', keyFile: 'key', [setting]: 'bad' };
  const message = mistakes(entry({ tls }), { files: { cert: cert + middle.cert, key, bad } });
  expect(message).toContain(expected);
  expect(message).not.toMatch(/[A-Za-z0-9+]{24}/);
});
