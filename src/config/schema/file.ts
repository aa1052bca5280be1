import * as z from 'zod';
import {
  cidr,
  dnsServer,
  hostName,
  ipAddress,
  listenAddress,
  type OriginPattern,
  originPattern,
  originUrl,
} from './addresses.js';
import {
  feature,
  type Kind,
  listOf,
  optional,
  orOff,
  pairsOf,
  required,
  section,
  setting,
  unlessBlank,
} from './building-blocks.js';
import { originSettings, settingsShape } from './origin-settings.js';
import { count, duration, filePath, flag, line, oneOf, percentage, size } from './quantities.js';
import { isOff } from './written.js';

const socketMode: Kind<number> = {
  expected: 'an octal mode that lets the owner read and write, such as "0600" or "0660"',
  quotable: true,
  forms: [{ type: 'string', pattern: '^(0o?)?[67][0-7]{2}$' }, { type: 'integer' }],
  read: (text) => (/^(0o?)?[67][0-7]{2}$/.test(text) ? Number.parseInt(text.slice(-3), 8) : undefined),
};

const levels = oneOf('trace', 'debug', 'info', 'warn', 'error', 'fatal', 'silent');
const logLevel: typeof levels = {
  ...levels,
  forms: orOff(levels, 'silent').forms,
  read: (text) => levels.read(isOff(text) ? 'silent' : text.replace(/^warning$/i, 'warn')),
};

const allowed: Kind<OriginPattern | 'origins'> = {
  expected: `"origins", "*", or ${originPattern.expected}`,
  read: (text) => (text.toLowerCase() === 'origins' ? 'origins' : originPattern.read(text)),
};

const callerName: Kind<string> = {
  expected: 'a name with no * or comma',
  read: (text) => (/^[^\p{Cc}*,]{1,320}$/u.test(text) ? text : undefined),
};

const callerPattern: Kind<string> = {
  expected: 'the name of a caller, namespace/* or "*"',
  read: (text) => (text === '*' || callerName.read(text.replace(/\/\*$/, '')) ? text : undefined),
};

const baseUrl: Kind<string> = {
  expected: 'an http:// or https:// URL with no query or password',
  read: (text) => (/^https?:\/\/[^\s@?#]+$/i.test(text) && URL.canParse(text) ? text.replace(/\/$/, '') : undefined),
};

const limit = (kind: Kind<number>, byDefault: string | number) => setting(orOff(kind, Infinity), byDefault);

const limits = section({
  maxConnections: limit(count(1), 4096),
  maxQueued: limit(count(0), 10_000),
  maxOrigins: limit(count(1), 4096),
  reserve: setting(orOff(percentage(90), 0), '10%'),
  maxHeaderBytes: setting(size(256, 2 ** 24), '64KiB'),
  maxHeaderCount: setting(count(1, 65_536), 200),
  maxMessageBytes: limit(size(1, 2 ** 30), '4MiB'),
  maxAttempts: setting(count(1, 100), 5),
  maxRedirects: setting(count(0, 100), 20),
  replayBytes: setting(orOff(size(0), 0), '1MiB'),
  bufferBudget: limit(size(), '128MiB'),
  maxCallerConnections: limit(count(1), 16_384),
  maxConnectionsPerCaller: limit(count(1), 4096),
  maxConcurrentStreams: setting(count(1), 1024),
  headTimeout: limit(duration(), '10s'),
  maxPartitionsPerCaller: limit(count(0), 64),
  maxCookieJars: limit(count(1), 1024),
  maxCookieJarsPerCaller: limit(count(1), 64),
  maxCookieJarBytes: limit(size(), '256KiB'),
  cookieJarIdleTimeout: limit(duration(), '30m'),
  maxExpansion: limit(count(1), 200),
});

const kubernetes = section({
  audience: setting(line('the audience of the tokens'), 'warmline'),
  issuer: optional(line('the issuer of the tokens')),
  apiServer: optional(baseUrl),
  caFile: optional(filePath),
  tokenFile: optional(filePath),
  node: optional(line('the name of a node')),
});

const access = section({
  allow: unlessBlank(listOf(required(allowed))),
  allowAddresses: listOf(required(cidr)),
  denyAddresses: listOf(required(cidr)),
  tokens: listOf(section({ caller: required(callerName), tokenFile: required(filePath) })),
  kubernetes: unlessBlank(kubernetes),
  anonymous: setting(flag, false),
});

const entry = section({
  match: required(originPattern),
  callers: unlessBlank(listOf(required(callerPattern))),
  ...settingsShape,
});

const listener = (port: number) => listOf(required(listenAddress), `127.0.0.1:${port}`);

export const fileSchema = section({
  listen: section({
    http: listener(7230),
    grpc: listener(7231),
    admin: listener(7232),
    terminate: listener(7229),
    socketMode: setting(socketMode, '0600'),
  }),
  ca: feature({ certFile: required(filePath), keyFile: optional(filePath) }),
  limits,
  dns: section({
    hosts: pairsOf(hostName, listOf(required(ipAddress)), 'a mapping of names to addresses'),
    servers: listOf(required(dnsServer)),
    refresh: limit(duration(), '30s'),
  }),
  shutdown: section({ delay: setting(orOff(duration(0), 0), '0s'), grace: limit(duration(0), '25s') }),
  log: section({ level: setting(logLevel, 'info'), access: setting(flag, false) }),
  warmFrom: optional(originUrl),
  defaults: originSettings,
  origins: z.preprocess((written) => written ?? [], z.array(entry, 'expected a list, each entry starting "- match:"')),
  access: unlessBlank(access),
});

/** The file with its defaults filled in, before entries are merged and the files that it names are read. */
export type ParsedFile = z.output<typeof fileSchema>;
