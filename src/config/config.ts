import type { OriginPattern } from './schema/addresses.js';
import type { ParsedFile } from './schema/file.js';
import type { ParsedSettings } from './schema/origin-settings.js';
import type { ProxyServer } from './schema/proxy.js';

// Durations are milliseconds and sizes are bytes. `off` is Infinity for a limit or timeout, and 0 for `keepWarmFor`,
// `socket.keepAlive`, `replayBytes` and `shutdown.delay`. Files are already read.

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

export interface OriginSettings extends Omit<ParsedSettings, 'tls' | 'auth' | 'headers'> {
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

export type Limits = ParsedFile['limits'];

export interface Config extends Pick<ParsedFile, 'listen' | 'limits' | 'shutdown' | 'log' | 'warmFrom'> {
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
