import type { Scheme } from '../model/origin.js';

// Durations are milliseconds and sizes are bytes. `off` is Infinity for a limit or timeout, and 0 for `keepWarmFor`,
// `socket.keepAlive`, `replayBytes` and `shutdown.delay`. Files are already read.

export type ListenAddress = { kind: 'tcp'; host: string; port: number } | { kind: 'unix'; path: string };

export interface HostPort {
  host: string;
  port: number;
}

export interface ProxyHop {
  /** `socks5` resolves names here; `socks5h` leaves that to the proxy. */
  scheme: 'http' | 'https' | 'socks5' | 'socks5h';
  host: string;
  port: number;
  credentials: { username: string; password: string } | undefined;
}

export interface HeaderRules {
  /** Values are field bytes. */
  set: { name: string; value: string; secret: boolean }[];
  add: { name: string; value: string; secret: boolean }[];
  /** Lower case. */
  remove: string[];
}

export type Auth =
  { scheme: 'basic' | 'digest'; username: string; password: string } | { scheme: 'bearer'; token: string };

export interface OriginSettings {
  protocol: 'auto' | 'http1' | 'http2';
  upgradeToTls: boolean;
  pool: {
    maxConnections: number;
    maxQueued: number;
    minIdle: number;
    keepWarmFor: number;
    idleTimeout: number;
    timeToLive: number;
    maxRequests: number;
    validateAfterInactivity: number;
    probe: { method: string; target: string } | undefined;
    order: 'lifo' | 'fifo';
    backoff: boolean;
  };
  timeouts: { lease: number; connect: number; response: number; read: number; total: number; continue: number };
  retry: { attempts: number; onStatus: number[] };
  redirects: { max: number; lax: boolean };
  decompress: boolean;
  propagateTrace: boolean;
  tls: {
    /** PEM text. */
    ca: string | undefined;
    cert: string | undefined;
    key: string | undefined;
    /** `serverName: off` is false: no SNI. */
    serverName: string | false | undefined;
    verifyName: string | undefined;
    verify: boolean;
    minVersion: 'TLSv1' | 'TLSv1.1' | 'TLSv1.2' | 'TLSv1.3';
    ciphers: string | undefined;
  };
  socket: {
    noDelay: boolean;
    keepAlive: number;
    localAddress: string | undefined;
    connectTo: { host: string; port: number | undefined } | undefined;
    closeWithReset: boolean;
  };
  /** Empty where off. */
  proxy: ProxyHop[] | 'env';
  auth: Auth | undefined;
  headers: { request: HeaderRules; response: HeaderRules };
  garbageLines: number;
}

export interface OriginPattern {
  /** Undefined for a bare host. */
  scheme: Scheme | undefined;
  /** As in `Origin.host`; with `wildcard`, the part after `*.`, or empty for `*`. */
  host: string;
  wildcard: boolean;
  port: number | undefined;
}

export interface OriginEntry {
  match: OriginPattern;
  /** Undefined lets anyone in, as does `*`. */
  callers: string[] | undefined;
  settings: OriginSettings;
}

export interface Access {
  allow: (OriginPattern | 'origins')[];
  /** Valid CIDRs. */
  allowAddresses: string[];
  denyAddresses: string[];
  tokens: { caller: string; token: string }[];
  kubernetes:
    | {
        audience: string;
        /** Undefined takes the issuer from the discovery document. */
        issuer: string | undefined;
        /** Base URL of `/.well-known/openid-configuration` and `/openid/v1/jwks`; undefined is the in-cluster API server. */
        apiServer: string | undefined;
        /** Paths, read at each use because the kubelet rotates them; undefined is the pod's own. */
        caFile: string | undefined;
        tokenFile: string | undefined;
        /** Accept only tokens of pods on this node. */
        node: string | undefined;
      }
    | undefined;
}

export interface Limits {
  maxConnections: number;
  maxQueued: number;
  maxOrigins: number;
  maxHeaderBytes: number;
  maxHeaderCount: number;
  maxMessageBytes: number;
  maxAttempts: number;
  maxRedirects: number;
  replayBytes: number;
  bufferBudget: number;
  /** 16384: callers' connections to both gateways together. */
  maxCallerConnections: number;
  /** 4096: the same from one address, loopback and Unix sockets excepted. */
  maxConnectionsPerCaller: number;
  /** 1024: gRPC calls at once on one connection. */
  maxConcurrentStreams: number;
  /** 10s: for a caller to send a request's head. */
  headTimeout: number;
  /** 64 */
  maxPartitionsPerCaller: number;
  /** 1024, 64, 256KiB, 30m */
  maxCookieJars: number;
  maxCookieJarsPerCaller: number;
  maxCookieJarBytes: number;
  cookieJarIdleTimeout: number;
  /** 200: decompressed bytes for each compressed one, past the first MiB. */
  maxExpansion: number;
}

export interface Config {
  listen: { http: ListenAddress[]; grpc: ListenAddress[]; admin: ListenAddress[]; socketMode: number };
  limits: Limits;
  dns: { hosts: ReadonlyMap<string, string[]>; servers: HostPort[]; refresh: number };
  shutdown: { delay: number; grace: number };
  log: { level: 'trace' | 'debug' | 'info' | 'warn' | 'error' | 'fatal' | 'silent'; access: boolean };
  warmFrom: string | undefined;
  defaults: OriginSettings;
  origins: OriginEntry[];
  access: Access | undefined;
  /** From HTTP_PROXY, HTTPS_PROXY, ALL_PROXY and NO_PROXY; read only where some `proxy` is `env`. */
  proxyEnv: { http: ProxyHop | undefined; https: ProxyHop | undefined; noProxy: string };
  shared: boolean;
  /** The configuration file and each certificate and secret that it names. */
  files: string[];
  /** To log at start and reload. */
  warnings: string[];
}
