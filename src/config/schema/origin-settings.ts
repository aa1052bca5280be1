import { isIP } from 'node:net';
import type * as z from 'zod';
import { hostAndPort, hostName, ipAddress } from './addresses.js';
import {
  feature,
  type Kind,
  listOf,
  optional,
  orOff,
  Refusal,
  required,
  section,
  setting,
  unlessBlank,
} from './building-blocks.js';
import { headers } from './headers.js';
import { proxy } from './proxy.js';
import { count, duration, filePath, flag, line, oneOf } from './quantities.js';

export const TLS_VERSIONS = ['TLSv1', 'TLSv1.1', 'TLSv1.2', 'TLSv1.3'] as const;

const probe: Kind<{ method: string; target: string }> = {
  expected: 'GET, HEAD or OPTIONS and a path, such as "HEAD /healthz", or off',
  read(text) {
    const [, method, target] = /^(GET|HEAD|OPTIONS) +(\/[!"$-~]*|(?<=^OPTIONS +)\*)$/i.exec(text) ?? [];
    return method && target ? { method: method.toUpperCase(), target } : undefined;
  },
};

const tlsVersion: Kind<(typeof TLS_VERSIONS)[number]> = {
  expected: 'one of 1.0, 1.1, 1.2, 1.3',
  quotable: true,
  forms: [{ enum: [...TLS_VERSIONS, '1.0', '1.1', '1.2', '1.3', 1, 1.1, 1.2, 1.3] }],
  read(text) {
    const match = /^(?:tls ?v?)?1(?:\.([0-3]))?$/i.exec(text);
    return match ? TLS_VERSIONS[Number(match[1] ?? 0)] : undefined;
  },
};

const serverName: Kind<string> = {
  expected: 'a host name',
  read(text) {
    const name = hostName.read(text);
    return typeof name === 'string' && isIP(name) ? new Refusal('expected a name: SNI cannot carry an address') : name;
  },
};

const timeout = (byDefault: string, minMs?: number) => setting(orOff(duration(minMs), Infinity), byDefault);

const login = (username: Kind<string>) =>
  unlessBlank(section({ username: required(username), passwordFile: required(filePath) }));

const userName = line('a user name');
const basicUserName: Kind<string> = {
  expected: 'a user name with no colon',
  read: (text) => (text.includes(':') ? undefined : userName.read(text)),
};

export const settingsShape = {
  protocol: setting(oneOf('auto', 'http1', 'http2'), 'auto'),
  upgradeToTls: setting(flag, false),
  terminateTls: setting(flag, true),
  pool: section({
    maxConnections: setting(orOff(count(1), Infinity), 256),
    maxQueued: setting(orOff(count(0), Infinity), 1024),
    minIdle: setting(orOff(count(0), 0), 0),
    keepWarmFor: setting(orOff(duration(0), 0), '10m'),
    anticipate: setting(orOff(duration(0), 0), '1h'),
    idleTimeout: timeout('55s'),
    timeToLive: timeout('10m'),
    maxRequests: setting(orOff(count(1), Infinity), 'off'),
    validateAfterInactivity: timeout('2s', 0),
    probe: optional(probe),
    order: setting(oneOf('lifo', 'fifo'), 'lifo'),
    backoff: setting(flag, false),
  }),
  timeouts: section({
    lease: timeout('10s', 0),
    connect: timeout('10s'),
    response: timeout('2m'),
    read: timeout('5m'),
    total: timeout('off'),
    continue: timeout('1s', 0),
  }),
  retry: section(
    { attempts: setting(orOff(count(1, 100), 1), 2), onStatus: listOf(required(count(400, 599))) },
    { attempts: 'off' },
  ),
  // An entry may leave `requests` and `per` to the defaults, so they are demanded only after the merge.
  rateLimit: feature({
    requests: unlessBlank(required(count(1))),
    per: unlessBlank(required(duration())),
    burst: setting(count(1), 1),
    pauseOn429: setting(flag, false),
  }),
  breaker: feature({
    failures: setting(count(1), 5),
    pause: setting(duration(), '1s'),
    maxPause: setting(duration(), '1m'),
  }),
  redirects: section({ max: setting(orOff(count(0, 100), 0), 0), lax: setting(flag, false) }, {}),
  decompress: setting(flag, false),
  propagateTrace: setting(flag, true),
  tls: section({
    caFile: optional(filePath),
    certFile: optional(filePath),
    keyFile: optional(filePath),
    serverName: unlessBlank(required(orOff(serverName, false as const))),
    verifyName: optional(hostName),
    verify: setting(flag, true),
    minVersion: setting(tlsVersion, 'TLSv1.2'),
    maxVersion: optional(tlsVersion),
    ciphers: optional(line('OpenSSL cipher names joined by colons')),
  }),
  socket: section({
    noDelay: setting(flag, true),
    keepAlive: setting(orOff(duration(0), 0), '15s'),
    localAddress: optional(ipAddress),
    connectTo: optional(hostAndPort),
    closeWithReset: setting(flag, false),
  }),
  proxy,
  auth: section(
    {
      basic: login(basicUserName),
      digest: login(userName),
      bearer: unlessBlank(section({ tokenFile: required(filePath) })),
    },
    {},
  ),
  headers,
  garbageLines: setting(orOff(count(0, 1000), 0), 0),
};

export const originSettings = section(settingsShape);

/** Settings whose files are still to be read. */
export type ParsedSettings = z.output<typeof originSettings>;
