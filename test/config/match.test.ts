import fc from 'fast-check';
import { expect, test } from 'vitest';
import { accessVerdict } from '../../src/config/access-rules.js';
import { configFrom } from '../../src/config/load.js';
import { namedOrigins, resolveOrigin, resolveTunnel } from '../../src/config/match.js';
import { parseOrigin } from '../../src/model/origin.js';
import { mistakes, variable } from './support.js';

const KEYED = { headers: { request: { set: { key: variable('KEY:-k'), plain: 'p' } } } };
const resolve = (config, url) => resolveOrigin(config, parseOrigin(url));
const summary = (config, { origin, entry }) => [origin.text, config.origins.indexOf(entry)];

test.each([
  ['https://a.test', ['https://A.test.:443'], ['http://a.test', 'https://a.test:8443', 'https://b.a.test']],
  ['a.test', ['http://a.test:81', 'https://a.test'], ['https://aa.test']],
  ['a.test:81', ['http://a.test:81', 'https://a.test:81'], ['http://a.test']],
  ['https://*.A.test/', ['https://b.a.test', 'https://c.b.a.test.'], ['https://a.test', 'https://ba.test']],
  ['https://Bücher.test', ['https://xn--bcher-kva.test'], ['https://bucher.test']],
  ['http://[0:0::1]:81', ['http://[::1]:81'], ['http://[::1]']],
  ['::1', ['http://[::1]:81'], ['http://[::2]']],
  ['10.0.0.1', ['http://0xa.1', 'http://167772161', 'http://[::ffff:10.0.0.1]'], ['http://10.0.0.11']],
  ['*', ['http://a.test:1', 'https://[::1]'], []],
])('%s matches its origins in any spelling, and no others', (match, yes, no) => {
  const config = configFrom({ origins: [{ match }] });
  expect([...yes, ...no].filter((url) => resolve(config, url).entry)).toEqual(yes);
});

test.each([
  'https://a.test/v1',
  'a.test?x',
  'ftp://a.test',
  'a.*.test',
  '*a.test',
  '*.0.1',
  'a.test:0',
  'https://',
  '10.0.0.0/8',
])('match: %s is refused', (match) => {
  expect(mistakes({ origins: [{ match }] })).toContain('origins[0].match: expected an origin');
});

test('upgradeToTls judges the upgraded URL', () => {
  const config = configFrom({
    origins: [
      { match: 'https://a.test:8443' },
      { match: 'a.test', upgradeToTls: true },
      { match: 'https://b.test', upgradeToTls: true },
      { match: 'http://c.test', upgradeToTls: true },
      { match: 'https://d.test' },
    ],
  });
  const urls = ['http://a.test:8443', 'http://b.test', 'http://b.test:81', 'http://c.test', 'http://d.test'];
  expect(urls.map((url) => summary(config, resolve(config, url)))).toEqual([
    ['https://a.test:8443', 0],
    ['https://b.test', 2],
    ['http://b.test:81', -1],
    ['https://c.test', 3],
    ['http://d.test', -1],
  ]);
});

test('upgradeToTls under defaults holds unless an entry turns it off', () => {
  const config = configFrom({ defaults: { upgradeToTls: true }, origins: [{ match: 'a.test', upgradeToTls: false }] });
  expect(['http://a.test', 'http://b.test'].map((url) => resolve(config, url).origin.scheme)).toEqual([
    'http',
    'https',
  ]);
});

test('resolving is idempotent, and credentials go in clear text only where match says http://', () => {
  const spelled = (...parts) => fc.tuple(...parts.map((each) => fc.constantFrom(...each))).map((all) => all.join(''));
  const ports = ['', ':80', ':443', ':81'];
  const match = spelled(['', 'http://', 'https://'], ['a.test', '*.test', '*'], ports);
  const origins = fc.array(fc.record({ match, upgradeToTls: fc.constantFrom(true, false, undefined) }), {
    maxLength: 4,
  });
  const url = spelled(['http://', 'https://'], ['a.test', 'b.test'], ports);
  const property = fc.property(origins, fc.boolean(), url, (entries, upgradeToTls, asked) => {
    const source = { defaults: { upgradeToTls }, origins: entries.map((each) => ({ ...each, ...KEYED })) };
    const resolved = resolve(configFrom(source), asked);
    const { origin, settings, entry } = resolved;
    expect(resolveOrigin(configFrom(source), origin)).toEqual(resolved);
    const expected = !entry
      ? []
      : origin.scheme === 'https' || entry.match.scheme === 'http'
        ? ['key', 'plain']
        : ['plain'];
    expect(settings.headers.request.set.map(({ name }) => name)).toEqual(expected);
  });
  fc.assert(property, { seed: 7230, numRuns: 300 });
});

test('a tunnel takes the first entry with its host and port', () => {
  const config = configFrom({
    origins: [{ match: 'http://a.test:81' }, { match: 'https://a.test', upgradeToTls: true }],
  });
  const tunnel = (authority) => summary(config, resolveTunnel(config, parseOrigin(`https://${authority}`)));
  expect(['a.test:81', 'a.test:443', 'a.test:80', 'b.test:22'].map(tunnel)).toEqual([
    ['http://a.test:81', 0],
    ['https://a.test', 1],
    ['http://a.test', -1],
    ['https://b.test:22', -1],
  ]);
});

test('named origins are the concrete ones, each once', () => {
  const origins = ['a.test', 'https://a.test', '*.b.test', 'http://c.test:81', 'd.test:8443'].map((match) => ({
    match,
  }));
  expect(namedOrigins(configFrom({ origins })).map(({ text }) => text)).toEqual([
    'https://a.test',
    'http://c.test:81',
    'https://d.test:8443',
  ]);
});

const ORIGINS = [{ match: 'https://a.test', callers: ['batch', 'shop/*'] }, { match: 'https://b.test' }];
const SHARED = { listen: { http: '0.0.0.0:7230' } };

test.each([
  [{}, 'https://z.test', 'x', true],
  [{}, 'https://a.test', 'batch', true],
  [{}, 'https://a.test', 'shop/cart', true],
  [{}, 'https://a.test', 'shopping/cart', 'add it to callers'],
  [{ access: {} }, 'https://z.test', 'x', true],
  [{ ...SHARED, access: {} }, 'https://b.test', 'x', true],
  [{ ...SHARED, access: {} }, 'http://b.test', 'x', 'access.allow'],
  [{ access: { allow: ['*.z.test'] } }, 'https://y.z.test', 'x', true],
  [{ access: { allow: ['*.z.test'] } }, 'https://b.test', 'x', 'access.allow'],
  [{ access: { allow: ['*'] } }, 'https://A.test.', 'x', 'add it to callers'],
])('with %j, %s for %s: %s', (rest, url, caller, expected) => {
  const config = configFrom({ origins: ORIGINS, ...rest });
  expect(accessVerdict(config, resolve(config, url), caller)).toEqual(
    expected === true ? { allowed: true } : { allowed: false, reason: expect.stringContaining(expected) },
  );
});
