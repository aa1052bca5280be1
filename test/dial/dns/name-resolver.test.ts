import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { NameResolver } from '../../../src/dial/dns/name-resolver.js';
import { query } from '../../../src/dial/dns/query.js';
import { startDnsServer } from '../../support/dns-server.js';
import { tempDir } from '../../support/files.js';
import { until } from '../../support/wait.js';

const CLUSTER = 'search shop.svc.cluster.local svc.cluster.local. # pods\r\noptions edns0 ndots:5\n';

/** A resolver with files of its own, whose "system" server is a loopback one. */
async function setUp(zone, files = {}, getaddrinfo = async () => []) {
  const dns = await startDnsServer(zone, { ttl: 7 });
  const directory = tempDir();
  const write = (name, text) => writeFileSync(join(directory, name), text);
  for (const [name, text] of Object.entries(files)) write(name, text);
  const resolver = new NameResolver({
    directory,
    getaddrinfo,
    query: (name, servers, options) => query(name, servers.length > 0 ? servers : [dns.address], options),
  });
  const lookUp = (name, servers = []) =>
    resolver.lookUp(name, servers, { signal: new AbortController().signal, onEarly() {} });
  return { dns, write, lookUp };
}

test('gives both families with their TTL', async () => {
  const { lookUp } = await setUp({
    'a.test': ['192.0.2.1', '2001:db8::1'],
    'six.test': ['2001:db8::2'],
    'no.test': [],
  });
  expect(await lookUp('a.test')).toEqual({ addresses: ['192.0.2.1', '2001:db8::1'], ttlMs: 7000 });
  expect((await lookUp('six.test')).addresses).toEqual(['2001:db8::2']);
  for (const name of ['no.test', 'other.test']) expect(await lookUp(name)).toEqual({ code: 'ENOTFOUND' });
});

test('the hosts file comes first, and is read again when it changes', async () => {
  const hosts = '# comment\n192.0.2.9\tDB.test db # alias\n2001:db8::9 db\nbroken db\n';
  const { lookUp, write, dns } = await setUp({ db: ['192.0.2.1'] }, { hosts });
  expect(await lookUp('db')).toEqual({ addresses: ['192.0.2.9', '2001:db8::9'], ttlMs: undefined });
  expect((await lookUp('db.test.')).addresses).toEqual(['192.0.2.9']);
  expect(dns.asked()).toEqual([]);
  write('hosts', '');
  expect((await lookUp('db')).addresses).toEqual(['192.0.2.1']);
});

test.each([
  [CLUSTER, 'api.pay', ['api.pay.shop.svc.cluster.local', 'api.pay.svc.cluster.local']],
  [CLUSTER, 'a.test', ['a.test.shop.svc.cluster.local', 'a.test.svc.cluster.local', 'a.test']],
  [CLUSTER, 'a.test.', ['a.test']],
  ['domain old.test\nsearch svc.cluster.local', 'api.pay', ['api.pay', 'api.pay.svc.cluster.local']],
  ['search test', 'a', ['a.test']],
])('search domains and ndots apply (%#)', async (text, name, asked) => {
  const { lookUp, write, dns } = await setUp({ 'api.pay.svc.cluster.local': ['192.0.2.1'], 'a.test': ['192.0.2.1'] });
  write('resolv.conf', text);
  expect((await lookUp(name)).addresses).toEqual(['192.0.2.1']);
  expect([...new Set(dns.asked())]).toEqual(asked);
});

test('a fault along the search list is not taken for a missing name', async () => {
  const { lookUp } = await setUp({ 'a.svc.cluster.local': 'servfail' }, { 'resolv.conf': CLUSTER });
  expect(await lookUp('a')).toEqual({ code: 'ESERVFAIL' });
});

test.each(['servfail', 'refused', 'silent'])('a server that is %s gives way to the next', async (fault) => {
  const { lookUp, dns } = await setUp({ 'a.test': ['192.0.2.1'] });
  const broken = await startDnsServer({ 'a.test': fault });
  expect((await lookUp('a.test', [broken.address, dns.address])).addresses).toEqual(['192.0.2.1']);
});

test('an unanswered AAAA query is given up and marked', async () => {
  const { lookUp } = await setUp({ 'a.test': (type) => (type === 'A' ? ['192.0.2.1'] : 'silent') });
  expect(await lookUp('a.test')).toMatchObject({ addresses: ['192.0.2.1'], unanswered: 6 });
});

test('the system is asked last, two names at a time, and never beside dns.servers', async () => {
  const waiting = [];
  const getaddrinfo = vi.fn(() => new Promise((resolve) => waiting.push(resolve)));
  const { lookUp, dns } = await setUp({}, { 'nsswitch.conf': 'hosts: files mdns4 [NOTFOUND=return] dns' }, getaddrinfo);
  expect(await lookUp('a.local', [dns.address])).toEqual({ code: 'ENOTFOUND' });
  const slow = [lookUp('a.local'), lookUp('b.local')];
  await until(() => waiting.length === 2);
  expect(await lookUp('c.local')).toEqual({ code: 'ENOTFOUND' });
  for (const resolve of waiting) resolve([{ address: '192.0.2.1' }]);
  expect(await Promise.all(slow)).toMatchObject([{ addresses: ['192.0.2.1'] }, { addresses: ['192.0.2.1'] }]);
  expect(getaddrinfo).toHaveBeenCalledTimes(2);
});

test.for([
  ['a search domain', 5, 'a.test.one', { 'a.test': ['192.0.2.1'] }, ['a.test.one', 'a.test'], undefined],
  ['the name as written', 1, 'a.test', { 'a.test.one': ['192.0.2.1'] }, ['a.test', 'a.test.one'], undefined],
  ['a search domain, for a name that is nowhere else', 5, 'a.test.one', {}, ['a.test.one', 'a.test'], 'ETIMEOUT'],
])('silence about %s lasts as long as resolv.conf says', async ([, ndots, silent, zone, asked, code]) => {
  const text = `search one two\noptions timeout:9 ndots:${ndots}\noptions timeout:1 attempts:1`;
  const { lookUp, dns } = await setUp({ [silent]: 'silent', ...zone }, { 'resolv.conf': text });
  expect((await lookUp('a.test')).code).toBe(code);
  expect([...new Set(dns.asked())]).toEqual(asked);
  expect(dns.asked().length).toBeLessThanOrEqual(4);
});
