import fc from 'fast-check';
import { expect, onTestFinished, test, vi } from 'vitest';
import { answerChallenge, chooseChallenge } from '../../src/exchange/auth/digest.js';
import { Jar } from '../../src/exchange/cookies/jar.js';
import { Jars } from '../../src/exchange/cookies/jars.js';
import { BufferBudget } from '../../src/model/buffer-budget.js';
import { parseUrl } from '../../src/model/origin.js';
import { resolveReference } from '../../src/model/reference.js';
import { StreamedBody } from '../../src/model/streamed-body.js';

test.each([
  ['MD5', '8ca523f5e9506fed4657c9700eebdbec'],
  ['SHA-256', '753927fa0e85d155564e2e272a28d1802ca10daf4496794697cf8db5856cb6c1'],
])('Digest with %s gives the response of RFC 7616, 3.9.1', (algorithm, response) => {
  const offer = `Digest realm="http-auth@example.org", qop="auth, auth-int", algorithm=${algorithm}, nonce="7ypf/xlj9XXwfDPEoM4URrv/xwf94BcCAzFZH4GiTo0v"`;
  const clientNonce = 'f2/wE4q74E6zIJEtWaHKaf5wv/H5QzzpXusqGemxURZJ';
  const request = {
    username: 'Mufasa',
    password: 'Circle of Life',
    method: 'GET',
    target: '/dir/index.html',
    clientNonce,
  };
  expect(answerChallenge(chooseChallenge([offer], false), request)).toContain(`response="${response}"`);
});

test('the strongest Digest challenge that can be answered is chosen', () => {
  const offers = [
    'Digest nonce="a"',
    'Digest nonce="b", algorithm=SHA-256, qop="auth-int"',
    'Digest nonce="c", algorithm=ROT13',
  ];
  expect([chooseChallenge(offers, false).hash, chooseChallenge(offers, true).hash]).toEqual(['sha256', 'md5']);
});

test('references resolve as URL does, where it changes no byte', () => {
  const base = 'https://a.example/b/c/d?q';
  const reference = fc
    .array(fc.constantFrom('g', '.', '..', '/', '/', '?y', '#s', ';x'), { maxLength: 7 })
    .map((parts) => parts.join(''));
  const property = fc.property(
    reference.filter((text) => !text.startsWith('//')),
    (text) => {
      const { pathname, search } = new URL(text, base);
      expect(resolveReference(parseUrl(base), text).target).toBe(pathname + search);
    },
  );
  fc.assert(property, { seed: 3986, numRuns: 500 });
  expect(resolveReference(parseUrl(base), '/a b\xe5{%zz}').target).toBe('/a%20b%E5{%zz}');
  expect(resolveReference(parseUrl(base), 'file:///etc/passwd')).toBeUndefined();
});

test.each(['LOCALHOST.', '0x7f.1', '2130706433', '[0:0::1]'])('the host %s has one spelling', (host) => {
  expect(['localhost', '127.0.0.1', '::1']).toContain(parseUrl(`http://${host}:80/`).origin.host);
});

test('a jar keeps its newest cookies within its size', () => {
  const jar = new Jar();
  for (let i = 0; i < 200; i++) jar.store([`c${i}=${'v'.repeat(100)}`], parseUrl('https://a.example/'), 4096);
  const header = jar.headerFor(parseUrl('https://a.example/'));
  expect([header.length < 4096, header.includes('c199='), header.includes('c0=')]).toEqual([true, true, false]);
});

test('jars are bounded for each caller and in all, and forgotten when idle', () => {
  let now = 0;
  const jars = new Jars({ now: () => now }, () => ({
    maxCookieJars: 3,
    maxCookieJarsPerCaller: 2,
    cookieJarIdleTimeout: 60_000,
  }));
  const [other, first] = [jars.open('b', '1'), jars.open('a', '1')];
  for (const name of '234') jars.open('a', name);
  expect([jars.open('b', '1') === other, jars.open('a', '1') === first]).toEqual([true, false]);
  now = 60_000;
  jars.onDeadline();
  expect(jars.open('b', '1')).not.toBe(other);
  jars.close();
});

test('a streamed body gives each attempt every byte in order, or says that it cannot', () => {
  vi.useFakeTimers({ toFake: ['setImmediate'] });
  onTestFinished(() => vi.useRealTimers());
  const steps = fc.array(fc.constantFrom('push', 'push', 'push', 'hold', 'resume', 'retry'), { maxLength: 40 });
  const property = fc.property(steps, fc.nat(30), fc.nat(3000), (script, replayBytes, budgetBytes) => {
    const budget = new BufferBudget(budgetBytes);
    const state = { flowing: false, holding: false, sent: '', got: '', ended: 0 };
    const set = (change) => Object.assign(state, change);
    const body = new StreamedBody(
      undefined,
      { pause: () => set({ flowing: false }), resume: () => set({ flowing: true }) },
      replayBytes,
      budget,
      'caller',
    );
    const sink = { onBodyData: (chunk) => !set({ got: state.got + chunk }).holding, onBodyEnd: () => state.ended++ };
    body.attach(sink);
    for (const [index, step] of [...script, 'resume'].entries()) {
      if (step === 'push' && state.flowing)
        body.push(Buffer.from(set({ sent: `${state.sent}${index},` }).sent.slice(-`${index},`.length)));
      if (step === 'hold') set({ holding: true });
      if (step === 'resume') body.resume(set({ holding: false }));
      if (step === 'retry' && body.replayable) {
        body.detach();
        set({ got: '' });
        body.attach(sink);
      }
      expect(budget.used).toBeLessThanOrEqual(budgetBytes);
    }
    body.end([]);
    vi.runAllTimers();
    body.release();
    expect([state.got, state.ended, budget.used]).toEqual([state.sent, 1, 0]);
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});

test('a cookie in use still expires at its Max-Age, and an escaped Path matches', () => {
  vi.useFakeTimers({ toFake: ['Date'] });
  onTestFinished(() => void vi.useRealTimers());
  const [jar, place] = [new Jar(), parseUrl('https://a.example/a%20b/c')];
  jar.store(['id=7; Max-Age=10; Path=/a%20b'], place, 4096);
  const sent = [0, 6000, 6000].map((ms) => jar.headerFor(place, vi.advanceTimersByTime(ms)));
  expect(sent).toEqual(['id=7', 'id=7', '']);
});
