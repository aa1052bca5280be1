import { expect, test } from 'vitest';
import { entry, load, mistakes } from './support.js';

const merged = (defaults, own) => load(entry(own, { defaults })).origins[0].settings;
const RATE = { requests: 10, per: '1s', burst: 4 };
const rate = (changes) => ({ requests: 10, per: 1000, burst: 4, pauseOn429: false, ...changes });
const breaker = (changes) => ({ failures: 5, pause: 1000, maxPause: 60_000, ...changes });

test.each([
  ['rateLimit', undefined, undefined, undefined],
  ['rateLimit', RATE, undefined, rate()],
  ['rateLimit', RATE, 'off', undefined],
  ['rateLimit', RATE, 'on', rate()],
  ['rateLimit', RATE, { requests: 2, pauseOn429: true }, rate({ requests: 2, pauseOn429: true })],
  ['rateLimit', 'off', { requests: 10, per: '1s' }, rate({ burst: 1 })],
  ['breaker', undefined, undefined, undefined],
  ['breaker', undefined, {}, breaker()],
  ['breaker', true, undefined, breaker()],
  ['breaker', { failures: 2 }, false, undefined],
  ['breaker', { failures: 2 }, 'on', breaker({ failures: 2 })],
  ['breaker', { failures: 2 }, { pause: '3s' }, breaker({ failures: 2, pause: 3000 })],
  ['breaker', undefined, { pause: '2m' }, breaker({ pause: 120_000, maxPause: 120_000 })],
])('%s: %j under defaults and %j in the entry give %j', (key, byDefault, own, expected) => {
  expect(merged({ [key]: byDefault }, { [key]: own })[key]).toEqual(expected);
});

test.each([
  [entry({ rateLimit: { requests: 5 } }), 'origins[0].rateLimit: expected both requests and per'],
  [{ defaults: { rateLimit: 'on' } }, 'defaults.rateLimit: expected both requests and per'],
  [entry({ rateLimit: '10/s' }), 'rateLimit: expected a mapping with the keys requests, per, burst, pauseOn429'],
  [entry({ rateLimit: { requests: 0, per: '1s' } }), 'rateLimit.requests: expected a whole number, 1 or more'],
  [entry({ rateLimit: { requests: 1, per: 60 } }), 'rateLimit.per: expected a duration with a unit'],
  [entry({ burst: 2 }), 'it belongs under "rateLimit"'],
  [entry({ breaker: { maxPause: '2s' } }, { defaults: { breaker: { pause: '5s' } } }), 'at least pause, which is 5s'],
  [entry({ tls: { maxVersion: 1.2 } }, { defaults: { tls: { minVersion: 1.3 } } }), 'TLSv1.2 is below tls.minVersion'],
  [{ limits: { reserve: 0.1 } }, 'limits.reserve: expected a percentage'],
  [{ limits: { reserve: '100%' } }, 'from 0% to 90%'],
  [{ ca: { keyFile: 'key' } }, 'ca.certFile: expected the path of a file'],
])('%j is refused', (source, expected) => {
  expect(mistakes(source)).toContain(expected);
});

test('a mistake under defaults is reported once, however many entries inherit it', () => {
  expect(mistakes(entry({}, { defaults: { tls: { maxVersion: 1.1 } } })).split('\n')).toHaveLength(1);
});

test.each([
  [{}, {}, false, false],
  [{ keepWarmFor: '10m' }, { minIdle: 1 }, true, false],
  [{ keepWarmFor: 'off' }, undefined, true, false],
  [{ keepWarmFor: null }, { idleTimeout: '55s' }, false, true],
])('pool %j and %j: keepWarmFor is set: %s, idleTimeout: %s', (byDefault, own, keepWarmForIsSet, idleTimeoutIsSet) => {
  expect(merged({ pool: byDefault }, { pool: own }).pool).toMatchObject({ keepWarmForIsSet, idleTimeoutIsSet });
});

test.each([
  [{}, 0],
  [{ limits: { reserve: '50%' }, access: { allow: '*' } }, 0],
  [{ access: { kubernetes: {} } }, 0.1],
  [{ limits: { reserve: '12.5 %' }, access: { tokens: { caller: 'a', tokenFile: 't' } } }, 0.125],
  [{ listen: { http: '0.0.0.0:7230' }, access: {} }, 0.1],
  [{ limits: { reserve: 'off' }, access: { kubernetes: {} } }, 0],
])('with %j, the reserve is %s', (source, expected) => {
  expect(load(source, { files: { t: 'token' } }).limits.reserve).toBe(expected);
});
