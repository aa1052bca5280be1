import type { OriginPattern } from './schema/addresses.js';
import type { ParsedFile } from './schema/file.js';
import type { ParsedSettings } from './schema/origin-settings.js';
import type { ProxyServer } from './schema/proxy.js';

// Durations are milliseconds and sizes are bytes. `off` is Infinity for a limit or timeout, and 0 for `keepWarmFor`,
// `anticipate`, `socket.keepAlive`, `reserve`, `replayBytes` and `shutdown.delay`. Files are already read.

export type { HostPort, ListenAddress, OriginPattern } from './schema/addresses.js';
export type { ProxyServer } from './schema/proxy.js';

export interface HeaderRules {
  /** Values are field bytes. A secret one came from a file or the environment. */
  set: { name: string; value: string; secret: boolean }[];
  add: { name: string; value: string; secret: boolean }[];
  /** Lower case. */
  remove: string[];
}

export type Auth =
  { scheme: 'basic' | 'digest'; username: string; password: string } | { scheme: 'bearer'; token: string };

export interface RateLimit {
  requests: number;
  per: number;
  burst: number;
  pauseOn429: boolean;
}

/** `maxPause` is never below `pause`. */
export type Breaker = NonNullable<ParsedSettings['breaker']>;

/** A certificate, followed by its chain, and its private key, as PEM text. */
export interface KeyPair {
  cert: string;
  key: string;
}

export interface OriginSettings extends Omit<ParsedSettings, 'pool' | 'rateLimit' | 'tls' | 'auth' | 'headers'> {
  /** A setting "is set" where the entry or `defaults` has it written, whatever its value. */
  pool: ParsedSettings['pool'] & { keepWarmForIsSet: boolean; idleTimeoutIsSet: boolean };
  rateLimit: RateLimit | undefined;
  /** `ca`, `cert` and `key` are PEM text. `serverName: off` is false: no SNI. */
  tls: Omit<ParsedSettings['tls'], `${string}File`> & Record<'ca' | 'cert' | 'key', string | undefined>;
  auth: Auth | undefined;
  headers: { request: HeaderRules; response: HeaderRules };
}

export interface OriginEntry {
  match: OriginPattern;
  /** Undefined lets anyone in, as does `*`. */
  callers: string[] | undefined;
  settings: OriginSettings;
}

/** The files of `kubernetes` stay paths, to be read at each use, because the kubelet rotates them. */
export interface Access extends Omit<NonNullable<ParsedFile['access']>, 'allow' | 'tokens'> {
  allow: (OriginPattern | 'origins')[];
  tokens: { caller: string; token: string }[];
}

/** `reserve` is a fraction. It is 0 on a daemon that is not shared and whose callers have no tokens. */
export type Limits = ParsedFile['limits'];

export interface Config extends Pick<ParsedFile, 'listen' | 'limits' | 'shutdown' | 'log' | 'warmFrom'> {
  /** Nobody asked for `listen.terminate`, so finding its port taken is only worth a warning. */
  terminateIsDefault: boolean;
  /** Signs the certificates that callers see on `listen.terminate`. */
  ca: KeyPair | undefined;
  dns: Omit<ParsedFile['dns'], 'hosts'> & { hosts: ReadonlyMap<string, string[]> };
  defaults: OriginSettings;
  origins: OriginEntry[];
  access: Access | undefined;
  /** From HTTP_PROXY, HTTPS_PROXY, ALL_PROXY and NO_PROXY; read only where some `proxy` is `env`. */
  proxyEnv: { http: ProxyServer | undefined; https: ProxyServer | undefined; noProxy: string };
  shared: boolean;
  /** The configuration file and each certificate and secret that it names: absolute, with links unresolved. */
  files: string[];
  /** To log at start and reload. */
  warnings: string[];
}
