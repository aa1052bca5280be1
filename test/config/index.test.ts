import fc from 'fast-check';
import { expect, test } from 'vitest';
import { accessVerdict } from '../../src/config/access-rules.js';
import { configFrom } from '../../src/config/load.js';
import { resolveOrigin, resolveTunnel } from '../../src/config/match.js';
import { parseOrigin } from '../../src/model/origin.js';

// The indexes must answer as a scan from the top of each list would. This is that scan.
const address = (host) => (host === '::ffff:a00:1' ? '10.0.0.1' : host);
const hasHost = (pattern, host) =>
  pattern.wildcard ? pattern.host === '' || host.endsWith(`.${pattern.host}`) : address(pattern.host) === address(host);
const has = (pattern, key, value) => pattern[key] === undefined || pattern[key] === value;
const matches = (pattern, { scheme, host, port }) =>
  has(pattern, 'scheme', scheme) && has(pattern, 'port', port) && hasHost(pattern, host);
const tlsPort = (port) => (port === 80 ? 443 : port);

function scan(config, origin) {
  const upgraded = { ...origin, scheme: 'https', port: tlsPort(origin.port) };
  const upgradesToIt = (match) =>
    origin.scheme === 'http'
      ? matches(match, upgraded)
      : match.scheme !== 'https' && tlsPort(match.port ?? origin.port) === origin.port && hasHost(match, origin.host);
  const entry = config.origins.find(
    ({ match, settings }) => matches(match, origin) || (settings.upgradeToTls && upgradesToIt(match)),
  );
  return origin.scheme === 'http' && (entry?.settings ?? config.defaults).upgradeToTls ? scan(config, upgraded) : entry;
}

const spelled = (...parts) => fc.tuple(...parts.map((each) => fc.constantFrom(...each))).map((all) => all.join(''));
const HOSTS = ['test', 'a.test', 'b.a.test', 'ba.test', '10.0.0.1', '[::ffff:10.0.0.1]'];
const PORTS = ['', ':80', ':443', ':81'];
const pattern = spelled(['', 'http://', 'https://'], [...HOSTS, '*', '*.test', '*.a.test'], PORTS);
const origins = fc.array(spelled(['http://', 'https://'], HOSTS, PORTS).map(parseOrigin), { minLength: 10 });
const list = (item) => fc.array(item, { maxLength: 16, size: 'max' });
const holds = (...args) => fc.assert(fc.property(...args), { seed: 7230, numRuns: 150 });

test('requests and tunnels get the first entry that matches', () => {
  const entries = list(fc.record({ match: pattern, upgradeToTls: fc.constantFrom(true, false, undefined) }));
  holds(entries, fc.boolean(), origins, (written, upgradeToTls, asked) => {
    const config = configFrom({ defaults: { upgradeToTls }, origins: written });
    for (const origin of asked) {
      expect(resolveOrigin(config, origin).entry).toBe(scan(config, origin));
      expect(resolveTunnel(config, origin).entry).toBe(
        config.origins.find(({ match }) => has(match, 'port', origin.port) && hasHost(match, origin.host)),
      );
    }
  });
});

test('an entry is reported as shadowed by the first that covers it', () => {
  holds(list(pattern), (written) => {
    const config = configFrom({ origins: written.map((match) => ({ match })) });
    const expected = config.origins.flatMap(({ match }, i) => {
      const widest = match.wildcard ? { ...match, host: `*.${match.host}` } : match;
      const first = config.origins.findIndex((other) => matches(other.match, widest));
      return first < i ? `origins[${i}] origins[${first}]` : [];
    });
    expect(config.warnings.map((warning) => warning.match(/origins\[\d+\]/g).join(' '))).toEqual(expected);
  });
});

test('access.allow and callers admit what any of their items does', () => {
  const names = ['a', 'a/b', 'a/b/c', 'ab/c', 'b/a'];
  const callers = fc.subarray([...names, '*', 'a/*', 'a/b/*', 'b/*'], { maxLength: 3 });
  const allow = list(fc.oneof({ arbitrary: pattern, weight: 9 }, fc.constant('origins')));
  holds(allow, callers, origins, fc.constantFrom(...names), (allow, callers, asked, name) => {
    const config = configFrom({ origins: [{ match: '*.test', callers }], access: { allow } });
    const isListed = callers.some(
      (each) => each === name || (each.endsWith('*') && name.startsWith(each.slice(0, -1))),
    );
    for (const origin of asked) {
      const entry = scan(config, origin);
      const isAllowed = config.access.allow.some((rule) => (rule === 'origins' ? entry : matches(rule, origin)));
      expect(accessVerdict(config, resolveOrigin(config, origin), name).allowed).toBe(
        isAllowed && (!entry || isListed),
      );
    }
  });
});
