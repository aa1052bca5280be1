import { expect, test } from 'vitest';
import { startDnsServer } from '../../support/dns-server.js';
import { closedPort, startOrigin } from '../../support/origin.js';
import { until } from '../../support/wait.js';
import { network, startDialler } from '../dialling.js';

const [A, B, DEAD, V6] = ['192.0.2.1', '192.0.2.2', '192.0.2.3', '2001:db8::1'];

async function setUp(zone) {
  const dns = await startDnsServer(zone, { ttl: 1 });
  const { port } = await startOrigin();
  const connect = network({ [A]: port, [B]: port, [V6]: port, [DEAD]: await closedPort() });
  return { dns, ...startDialler({ dns: { servers: [dns.address] } }, { connect }) };
}

test('slow names hold up no other', async () => {
  const slow = Array.from({ length: 20 }, (_, i) => `slow${i}.test`);
  const { dial, start } = await setUp({ 'a.test': [A], ...Object.fromEntries(slow.map((name) => [name, 'silent'])) });
  const stuck = slow.map((name) => start(`http://${name}`, expect.unreachable));
  expect((await dial('http://a.test')).report.peerAddress).toBe(A);
  expect(stuck[0].timeoutFailure(1).type).toBe('dns_timeout');
});

test('a missing, failing or silent name has its own error', async () => {
  const { failure, lookups } = await setUp({ 'broken.test': 'servfail', 'silent.test': 'silent' });
  expect(await failure('http://none.test')).toMatchObject({
    type: 'dns_error',
    detail: expect.stringMatching(/no address for none.test/),
  });
  expect((await failure('http://broken.test')).detail).toContain('ESERVFAIL');
  expect((await failure('http://silent.test', 'http', 30)).type).toBe('dns_timeout');
  expect(lookups.map(({ errorType }) => errorType)).toEqual(['ENOTFOUND', 'ESERVFAIL']);
});

test('a dial starts on A without waiting for AAAA', async () => {
  const { start, tried, lookups } = await setUp({ 'a.test': (type) => (type === 'A' ? [A] : 'silent') });
  const finishedLookups = await new Promise((resolve) => start('http://a.test', () => resolve(lookups.length)));
  expect([finishedLookups, tried]).toEqual([0, [A]]);
});

test('an address that comes late joins the race', async () => {
  const late = () => until(() => tried.length > 0).then(() => [V6]);
  const { dial, tried } = await setUp({ 'a.test': (type) => (type === 'A' ? [DEAD] : late()) });
  expect((await dial('http://a.test')).report.peerAddress).toBe(V6);
});

test('a stale address that fails gives way to the refreshed one, in the same dial', async () => {
  const { dns, dial, failure, skip } = await setUp({ 'a.test': [DEAD] });
  await failure('http://a.test');
  dns.zone['a.test'] = [B];
  skip(2000);
  expect((await dial('http://a.test')).report.peerAddress).toBe(B);
});

test('an open connection follows DNS with no dial to prompt it', async () => {
  const { dns, dial } = await setUp({ 'a.test': [A, B] });
  const [first, second] = [await dial('http://a.test'), await dial('http://a.test')];
  dns.zone['a.test'] = [second.report.peerAddress];
  await until(() => first.obsolete.length > 0, 20_000);
  expect([first.obsolete, second.obsolete]).toEqual([['dns_changed'], []]);
});

test('a connection follows dns.hosts at a reload', async () => {
  const { port } = await startOrigin();
  const hosts = (addresses) => ({ dns: { hosts: { 'a.test': addresses } } });
  const { dial, reload } = startDialler(hosts([A, B]), { connect: network({ [A]: port, [B]: port }) });
  const [first, second] = [await dial('http://a.test'), await dial('http://a.test')];
  reload(hosts([B]));
  expect([first.obsolete, second.obsolete]).toEqual([['dns_changed'], []]);
});
