import { networkInterfaces } from 'node:os';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { configFrom } from '../../../src/config/load.js';
import { addressPolicy, addressRefusal } from '../../../src/dial/guard/address-guard.js';
import { startDnsServer } from '../../support/dns-server.js';
import { startOrigin } from '../../support/origin.js';
import { until } from '../../support/wait.js';
import { network, startDialler } from '../dialling.js';

const shared = (access = {}) => ({ listen: { http: '0.0.0.0:7230' }, access: { allow: ['*'], ...access } });
const judge = (address, written = {}, port = 80) => addressRefusal(address, port, addressPolicy(configFrom(written)));

describe('the verdict on an address', () => {
  test.each([
    ['metadata', '169.254.169.254 100.100.100.200 168.63.129.16 192.0.0.192 fd00:ec2::254 fd00:ec2::23 fd20:ce::254'],
    ['link-local', '169.254.170.2 fe80::1 FE80::1%eth0 febf::1'],
    ['unspecified', '0.0.0.0 0.1.2.3 :: ::ffff:0.0.0.0'],
    ['multicast', '224.0.0.1 239.255.255.255 ff02::1'],
    ['broadcast', '255.255.255.255'],
    ['not an IP address', 'example.com 0x7f.1'],
  ])('refuses as %s', (kind, addresses) => {
    for (const address of addresses.split(' ')) expect(judge(address), address).toContain(kind);
  });

  test('lets ordinary addresses through, and loopback until the daemon is shared', () => {
    for (const address of ['10.0.0.1', '100.64.0.1', '203.0.113.9', '2001:db8::1', 'fd12::1', '64:ff9b::cb00:7109']) {
      expect(judge(address, shared()), address).toBeUndefined();
    }
    for (const address of ['127.0.0.1', '127.9.9.9', '::1', '::ffff:127.0.0.1']) {
      expect(judge(address), address).toBeUndefined();
      expect(judge(address, shared()), address).toContain('loopback');
    }
  });

  test('judges every IPv6 embedding as its IPv4 address', () => {
    const policy = addressPolicy(configFrom(shared({ denyAddresses: ['10.0.0.0/8'] })));
    const octet = fc.integer({ min: 1, max: 254 });
    const first = fc.constantFrom(10, 127, 169, 203, 224);
    const hex = (high, low, mask = 0) => ((high * 256 + low) ^ mask).toString(16);
    const agrees = fc.property(first, fc.constantFrom(254, 7), octet, octet, (a, b, c, d) => {
      const v4 = [a, b, c, d].join('.');
      const forms = [
        ...['::ffff:', '::', '::ffff:0:', '64:ff9b::', '64:ff9b:1::', '2001:db8::5efe:'].map((prefix) => prefix + v4),
        `64:ff9b:1:${hex(a, b)}:${hex(0, c)}:${hex(d, 0)}::`,
        `64:ff9b:1:0:${hex(0, a)}:${hex(b, c)}:${hex(d, 0)}:0`,
        `2002:${hex(a, b)}:${hex(c, d)}::1`,
        `2001:0:cb00:7109:0:0:${hex(a, b, 0xffff)}:${hex(c, d, 0xffff)}`,
      ];
      for (const form of forms) expect(!addressRefusal(form, 80, policy), form).toBe(!addressRefusal(v4, 80, policy));
    });
    fc.assert(agrees, { seed: 1 });
  });

  test('allowAddresses makes exceptions, and denyAddresses wins', () => {
    const written = shared({ allowAddresses: ['127.0.0.0/8', '169.254.20.10/32'], denyAddresses: ['127.0.0.2/32'] });
    expect(judge('127.0.0.1', written)).toBeUndefined();
    expect(judge('::ffff:169.254.20.10', written)).toBeUndefined();
    expect(judge('169.254.20.11', written)).toContain('access.allowAddresses');
    expect(judge('127.0.0.2', written)).toContain('access.denyAddresses');
  });

  test('nothing opens its own listeners, and a wildcard covers every interface', () => {
    const written = shared({ allowAddresses: ['0.0.0.0/0', '::/0'] });
    const local = Object.values(networkInterfaces()).flatMap((list) => list.filter(({ family }) => family === 'IPv4'));
    for (const address of ['127.5.5.5', '0.0.0.0', '::ffff:127.0.0.1', ...local.map((each) => each.address)]) {
      expect(judge(address, written, 7230), address).toContain('own listener');
    }
    expect(judge('203.0.113.9', written, 7230)).toBeUndefined();
    expect(judge('127.0.0.1', written, 7232)).toContain('own listener');
    expect(judge('127.0.0.2', written, 7232)).toBeUndefined();
  });
});

describe('a dial, on a network that only records', () => {
  const via = (proxy, more = {}) => ({ defaults: { proxy }, ...more });
  const hosts = { dns: { hosts: { 'a.test': ['169.254.169.254'] } } };

  test.each([
    ['a literal', 'http://169.254.169.254', {}],
    ['a numeric spelling', 'http://0xa9fea9fe', {}],
    ['dns.hosts', 'http://a.test', hosts],
    ['connectTo', 'http://a.test', { origins: [{ match: 'a.test', socket: { connectTo: '169.254.169.254:80' } }] }],
    ['localhost when shared', 'http://localhost:1', shared()],
    ['a literal behind a forward proxy', 'http://169.254.169.254', via('http://192.0.2.1:3128')],
    ['a literal behind a tunnel', 'https://[fd00:ec2::254]', via('socks5h://192.0.2.1:1080')],
    ['a metadata name behind a proxy', 'http://metadata.google.internal', via('http://192.0.2.1:3128')],
    ['localhost behind a proxy when shared', 'https://x.localhost.', via('http://192.0.2.1:3128', shared())],
    ['its own listener behind a proxy', 'http://localhost:7232', via('http://192.0.2.1:3128')],
    ['a name resolved for socks5', 'http://a.test', via('socks5://192.0.2.1:1080', hosts)],
  ])('is refused for %s', async (_, url, written) => {
    const { failure, tried } = startDialler(written, { connect: network() });
    expect(await failure(url)).toMatchObject({ type: 'http_request_denied', status: 403 });
    expect(tried).toEqual([]);
  });

  test('goes only to the permitted addresses of an answer', async () => {
    const dns = await startDnsServer({ 'mixed.test': ['169.254.169.254', '192.0.2.1'], 'bad.test': ['fe80::1'] });
    const connect = network({ '192.0.2.1': (await startOrigin()).port });
    const { dial, failure, tried } = startDialler({ dns: { servers: [dns.address] } }, { connect });
    await dial('http://mixed.test');
    expect((await failure('http://bad.test')).detail).toContain('fe80::1 is a link-local address');
    expect(tried).toEqual(['192.0.2.1']);
  });

  test('avoids the listeners that were really bound, as origin and as proxy, also after a reload', async () => {
    const { dialler, failure, reload, tried } = startDialler({}, { connect: network() });
    dialler.setOwnListeners([{ host: '127.0.0.1', port: 4321 }]);
    expect((await failure('http://127.0.0.1:4321')).type).toBe('http_request_denied');
    reload(via('http://127.0.0.1:4321'));
    expect((await failure('http://a.test')).type).toBe('proxy_loop_detected');
    expect(tried).toEqual([]);
  });

  test('trusts a configured proxy on loopback when shared', async () => {
    const connect = network({ '127.0.0.1': (await startOrigin()).port });
    const { dial } = startDialler(via('http://127.0.0.1:3128', shared()), { connect });
    expect((await dial('http://a.test')).forwardProxy).toBeDefined();
  });

  test('is undone by a reload that denies its address, whether finished or not', async () => {
    const { port } = await startOrigin();
    const { dial, failure, reload, sockets } = startDialler(
      {},
      { connect: network({ '192.0.2.1': port, '192.0.2.2': port }) },
    );
    const [denied, kept] = [await dial('http://192.0.2.1'), await dial('http://192.0.2.2')];
    const underWay = failure('http://192.0.2.1');
    for (const _ of [1, 2]) reload({ access: { allow: ['*'], denyAddresses: ['192.0.2.1/32'] } });
    expect([denied.obsolete, kept.obsolete]).toEqual([['config_changed'], []]);
    expect((await underWay).type).toBe('http_request_denied');
    await until(() => sockets[2].destroyed);
  });
});
