import { execFileSync } from 'node:child_process';
import { createPrivateKey } from 'node:crypto';
import { once } from 'node:events';
import net from 'node:net';
import tls from 'node:tls';
import { inspect } from 'node:util';
import { describe, expect, test } from 'vitest';
import { configFrom } from '../../../../src/config/load.js';
import { CertificateAuthority } from '../../../../src/gateway/terminate/ca/authority.js';
import { Signer } from '../../../../src/gateway/terminate/ca/signer.js';
import { validFor } from '../../../../src/gateway/terminate/ca/validity.js';
import { makeAuthority } from '../../../support/certificates.js';
import { tempFile } from '../../../support/files.js';
import { serve } from '../../../support/origin.js';
import { until } from '../../../support/wait.js';

const HOUR = 3_600_000;

function start(ca, { capacity } = {}) {
  const seen = { issued: 0, expiries: [], now: undefined };
  const events = { certificateIssued: () => seen.issued++, caChanged: (at) => seen.expiries.push(at) };
  return { seen, authority: new CertificateAuthority(ca, events, { capacity, now: () => seen.now ?? Date.now() }) };
}

/** Shakes hands with `secureContext` as a client that trusts `ca` and wants `host`. */
async function connect(secureContext, host, ca, options = {}) {
  const { port } = await serve(
    net.createServer((socket) =>
      new tls.TLSSocket(socket, { isServer: true, secureContext }).on('error', () => {}).end('ok'),
    ),
  );
  const socket = tls.connect({ socket: net.connect(port, '127.0.0.1'), host, ca, ...options });
  let session;
  socket.on('session', (ticket) => {
    session = ticket;
  });
  await once(socket, 'secureConnect');
  const [leaf, resumed] = [socket.getPeerX509Certificate(), socket.isSessionReused()];
  await once(socket.resume(), 'close');
  return { leaf, resumed, session };
}

const visit = async (authority, host, options) =>
  connect(await authority.contextFor(host), host, await authority.trustedPem(), options);

/** Throws unless the leaf passes the checks that Python 3.13 turns on. */
function verifyStrictly(leaf, rootPem, chainPem = rootPem) {
  const files = ['-CAfile', tempFile(rootPem), '-untrusted', tempFile(chainPem), tempFile(leaf.toString())];
  return execFileSync('openssl', ['verify', '-x509_strict', '-purpose', 'sslserver', ...files], { encoding: 'utf8' });
}

describe('leaves', () => {
  const longName = `${'a'.repeat(63)}.${'b'.repeat(63)}.${'c'.repeat(63)}.example.test`;

  test.each(['api.example.test', 'localhost', longName, '192.0.2.7'])(
    'a strict client accepts one for %s',
    async (host) => {
      const { authority } = start(undefined);
      const { leaf } = await visit(authority, host);
      expect(verifyStrictly(leaf, await authority.trustedPem())).toMatch(/OK/);
      expect(leaf.serialNumber).toMatch(/^[4-7][0-9A-F]{31}$/);
      expect(leaf.ca).toBe(false);
      expect(Date.now() - Date.parse(leaf.validFrom)).toBeGreaterThanOrEqual(HOUR);
      expect(Date.parse(leaf.validTo) - Date.parse(leaf.validFrom)).toBe(25 * HOUR);
    },
  );

  test('an IPv6 host is named as an address, with or without brackets', async () => {
    const { authority } = start(undefined);
    const context = await authority.contextFor('[2001:db8::7]');
    const { leaf } = await connect(context, 'any', await authority.trustedPem(), { checkServerIdentity: () => {} });
    expect(leaf.checkIP('2001:db8::7')).toBe('2001:db8::7');
    expect(authority.contextFor('2001:db8::7')).toBe(context);
  });

  test.each([
    ['RSA', ['rsa:2048'], 'pkcs8'],
    ['RSA', ['rsa:2048'], 'pkcs1'],
    ['P-256', ['ec', '-pkeyopt', 'ec_paramgen_curve:P-256'], 'sec1'],
    ['P-384', ['ec', '-pkeyopt', 'ec_paramgen_curve:P-384'], 'pkcs8'],
    ['P-521', ['ec', '-pkeyopt', 'ec_paramgen_curve:P-521'], 'sec1'],
    ['Ed25519', ['ed25519'], 'pkcs8'],
  ])('a CA with a key of %s (%s, %s) signs them', async (_, newKey, type) => {
    const { cert, key } = makeAuthority({ newKey });
    const { authority } = start({ cert, key: createPrivateKey(key).export({ type, format: 'pem' }) });
    expect(verifyStrictly((await visit(authority, 'a.test')).leaf, cert)).toMatch(/OK/);
  });

  test("they copy the CA's key id and name, however those were made", async () => {
    const extensions = ['subjectKeyIdentifier=00112233445566778899'];
    const ca = makeAuthority({ extensions, subject: '/C=DE/O=Müller, Söhne/emailAddress=ca@example.test/CN=证书' });
    expect(verifyStrictly((await visit(start(ca).authority, 'a.test')).leaf, ca.cert)).toMatch(/OK/);
  });

  test('an intermediate sends its chain, and callers trust the root', async () => {
    const root = makeAuthority({ days: 3 });
    const ca = makeAuthority({ issuer: makeAuthority({ issuer: root }) });
    const { authority, seen } = start(ca);
    expect(await authority.trustedPem()).toBe(root.cert);
    expect(verifyStrictly((await visit(authority, 'a.test')).leaf, root.cert, ca.cert)).toMatch(/OK/);
    expect(Math.round((seen.expiries[0] - Date.now()) / HOUR)).toBe(72);
  });

  test.each(['TLSv1.2', 'TLSv1.3'])('a session resumes in %s, with its own host only', async (maxVersion) => {
    const { authority } = start(undefined);
    const { session } = await visit(authority, 'a.test', { maxVersion });
    expect((await visit(authority, 'a.test', { maxVersion, session })).resumed).toBe(true);
    expect((await visit(authority, 'b.test', { maxVersion, session })).resumed).toBe(false);
  });
});

describe('the cache', () => {
  test('callers of one host wait for one issue, and later ones do not wait', async () => {
    const { authority, seen } = start(undefined);
    const contexts = await Promise.all([1, 2, 3].map(() => authority.contextFor('a.test')));
    expect(new Set([...contexts, authority.contextFor('a.test')]).size).toBe(1);
    expect([seen.issued, seen.expiries.length]).toEqual([1, 1]);
  });

  test('it forgets the host that was used longest ago, and bounds those that wait', async () => {
    const { authority } = start(makeAuthority(), { capacity: 2 });
    for (const host of ['a.test', 'b.test', 'a.test', 'c.test']) await authority.contextFor(host);
    const answers = ['a.test', 'b.test', 'd.test', 'e.test'].map((host) => authority.contextFor(host));
    expect(answers.map((answer) => answer instanceof Promise)).toEqual([false, true, true, true]);
    await expect(answers.pop()).rejects.toThrow(/Too many hosts/);
    await Promise.all(answers);
  });

  test('an old leaf serves while it is renewed, and one near its end does not', async () => {
    const { authority, seen } = start(makeAuthority());
    const first = await authority.contextFor('a.test');
    seen.now = Date.now() + 17 * HOUR;
    expect(authority.contextFor('a.test')).toBe(first);
    await until(() => authority.contextFor('a.test') !== first);
    expect(seen.issued).toBe(2);

    seen.now += 23.5 * HOUR;
    const waiting = authority.contextFor('a.test');
    expect(waiting).toBeInstanceOf(Promise);
    await waiting;
  });

  test('a leaf from before the clock was set back is replaced', async () => {
    const { authority, seen } = start(makeAuthority());
    const first = await authority.contextFor('a.test');
    seen.now = Date.now() - 2 * HOUR;
    expect(await authority.contextFor('a.test')).not.toBe(first);
  });

  test('a leaf ends with its CA, and an expired CA permits nothing', async () => {
    const { authority, seen } = start(makeAuthority({ days: 1 }));
    const [expiry] = seen.expiries;
    seen.now = expiry - 10_000;
    const { leaf } = await visit(authority, 'a.test', { rejectUnauthorized: false });
    expect(Date.parse(leaf.validTo)).toBe(expiry);
    expect(authority.contextFor('a.test')).not.toBeInstanceOf(Promise);

    seen.now = expiry;
    expect(authority.permits('a.test')).toBe(false);
    await expect(authority.contextFor('a.test')).rejects.toThrow(/The CA expired at/);
  });
});

describe('a reload', () => {
  test('keeps the leaves of the same CA, and drops those of another', async () => {
    const [first, second] = [makeAuthority(), makeAuthority()];
    const { authority, seen } = start(first);
    const context = await authority.contextFor('a.test');
    authority.reconfigure({ ...first });
    expect(authority.contextFor('a.test')).toBe(context);

    authority.reconfigure(second);
    await connect(await authority.contextFor('a.test'), 'a.test', second.cert);
    expect(seen.expiries).toHaveLength(2);
  });

  test('keeps the CA that was made in memory, until one is named', async () => {
    const { authority, seen } = start(undefined);
    expect(seen.expiries).toEqual([]);
    const pem = await authority.trustedPem();
    authority.reconfigure(undefined);
    expect(await authority.trustedPem()).toBe(pem);
  });

  test('that names a CA overtakes the making of one', async () => {
    const ca = makeAuthority();
    const { authority } = start(undefined);
    const asked = authority.trustedPem();
    authority.reconfigure(ca);
    expect([await asked, await authority.trustedPem()]).toEqual([ca.cert, ca.cert]);
  });
});

describe('name constraints', () => {
  const HOSTS = ['site.test', 'api.site.test', 'othersite.test', 'bank.site.test', 'a.bank.site.test', 'other.test'];
  const ADDRESSES = ['10.1.2.3', '10.200.0.1', '11.0.0.1', 'fd00::1', '2001:db8::1'];

  test.each([
    ['permitted;DNS:site.test'],
    ['permitted;DNS:.Site.Test'],
    ['excluded;DNS:bank.site.test'],
    ['permitted;IP:10.0.0.0/255.128.0.0'],
    ['permitted;IP:fd00::/ff00::,permitted;DNS:other.test,excluded;IP:0.0.0.0/0.0.0.0'],
    ['permitted;DNS:site.test,excluded;IP:10.200.0.0/255.255.0.0', 'permitted;DNS:test,excluded;DNS:bank.site.test'],
  ])('%s permits just what OpenSSL accepts', async (ofRoot, ofIntermediate) => {
    const constrained = (text, issuer) => makeAuthority({ extensions: [`nameConstraints=critical,${text}`], issuer });
    const root = constrained(ofRoot);
    const ca = ofIntermediate ? constrained(ofIntermediate, root) : root;
    const [{ authority }, signer] = [start(ca), new Signer(ca)];
    const [permitted, accepted] = [[], []];
    for (const host of [...HOSTS, ...ADDRESSES]) {
      if (authority.permits(host)) permitted.push(host);
      const context = await signer.issue(host, validFor(HOUR));
      await connect(context, host, root.cert, { checkServerIdentity: () => {} }).then(
        () => accepted.push(host),
        (error) => expect(error.message).toMatch(/subtree violation|unspecified/i),
      );
    }
    expect(permitted).toEqual(accepted);
    expect(permitted.length).toBeLessThan(HOSTS.length + ADDRESSES.length);
  });

  test('nothing is issued for a host outside them', async () => {
    const { authority } = start(makeAuthority({ extensions: ['nameConstraints=permitted;DNS:site.test'] }));
    await expect(authority.contextFor('other.test')).rejects.toThrow(/name constraints/);
  });
});

const expectHidden = (key, ...shown) =>
  expect(inspect(shown, { depth: null, showHidden: true, maxStringLength: null })).not.toContain(key.split('\n')[1]);

test('a key that shares a file with the certificate shows nowhere', async () => {
  const { cert, key } = makeAuthority();
  const both = tempFile(key + cert);
  const { authority } = start(configFrom({ ca: { certFile: both, keyFile: both } }).ca);
  expectHidden(key, authority, await authority.contextFor('a.test'), await authority.trustedPem());
});

test('a key that cannot sign is named by its kind only', async () => {
  const ca = makeAuthority({ newKey: ['ec', '-pkeyopt', 'ec_paramgen_curve:secp256k1'] });
  const error = await start(ca)
    .authority.contextFor('a.test')
    .catch((thrown) => thrown);
  expect(error.message).toMatch(/must be RSA, Ed25519, or EC/);
  expectHidden(ca.key, error);
});
