import { X509Certificate } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import type {
  Access,
  Auth,
  Config,
  HeaderRules,
  OriginEntry,
  OriginSettings,
  ProxyServer,
} from '../../config/config.js';
import { looksSecret } from '../../config/credentials.js';
import { formatListenAddress } from '../../config/listeners.js';
import { formatPattern } from '../../config/match.js';
import { nameOf } from '../../config/pem/chain.js';
import { isMapping, type Mapping } from '../../config/schema/written.js';
import { bracketed, hostAndPort } from '../../model/origin.js';
import { formatDuration, formatSize } from '../../model/units.js';
import { BoundedMap } from '../../runtime/bounded-map.js';

const HIDDEN = '(hidden)';
const SIZE_KEY = /Bytes$|Budget$/;
const DURATION_KEY = /Timeout$|^(keepWarmFor|anticipate|per|pause|maxPause|timeToLive|validateAfterInactivity)$/;

const mapValues = <T>(object: Record<string, T>, show: (value: T, key: string) => unknown): Mapping =>
  Object.fromEntries(Object.entries(object).map(([key, value]) => [key, show(value, key)]));

function withUnit(value: unknown, key: string): unknown {
  if (typeof value !== 'number') return value;
  if (SIZE_KEY.test(key)) return formatSize(value);
  if (DURATION_KEY.test(key)) return formatDuration(value);
  return value === Infinity ? 'off' : value;
}

const oneOrList = (items: string[]): string | string[] => (items.length > 1 ? items : (items[0] ?? 'off'));

const showHop = (hop: ProxyServer): string =>
  `${hop.scheme}://${hop.credentials ? `${HIDDEN}@` : ''}${hostAndPort(hop)}`;

/** Many entries may name one bundle. */
const shownCertificates = new BoundedMap<string, string>(256);

function showCertificates(pem: string): string {
  let shown = shownCertificates.get(pem);
  if (!shown) {
    const first = new X509Certificate(pem);
    const more = pem.split('-----BEGIN ').length - 2;
    shown = `(${nameOf(first)}, until ${first.validTo}${more > 0 ? `, and ${more} more` : ''})`;
    shownCertificates.set(pem, shown);
  }
  return shown;
}

function showAuth(auth: Auth): Mapping {
  return { [auth.scheme]: 'token' in auth ? { tokenFile: HIDDEN } : { username: HIDDEN, passwordFile: HIDDEN } };
}

function showRules({ set, add, remove }: HeaderRules): Mapping {
  const showFields = (fields: HeaderRules['set']): Mapping => {
    const values = new Map<string, string[]>();
    for (const field of fields) {
      const text = field.secret || looksSecret(field) ? HIDDEN : Buffer.from(field.value, 'latin1').toString();
      values.set(field.name, [...(values.get(field.name) ?? []), text]);
    }
    return mapValues(Object.fromEntries(values), oneOrList);
  };
  return { set: showFields(set), add: showFields(add), remove };
}

/** Settings as they would be written, with what a file holds in brackets in place of its name. */
export function showSettings(settings: OriginSettings): Mapping {
  const { tls, socket, proxy, auth, rateLimit, breaker } = settings;
  const { keepWarmForIsSet, idleTimeoutIsSet, ...pool } = settings.pool;
  const { ca, cert, key, serverName, ...restOfTls } = tls;
  const { connectTo } = socket;
  return {
    ...settings,
    pool: { ...mapValues(pool, withUnit), probe: pool.probe ? `${pool.probe.method} ${pool.probe.target}` : 'off' },
    timeouts: mapValues(settings.timeouts, formatDuration),
    rateLimit: rateLimit ? mapValues({ ...rateLimit }, withUnit) : 'off',
    breaker: breaker ? mapValues(breaker, withUnit) : 'off',
    tls: {
      caFile: ca && showCertificates(ca),
      certFile: cert && showCertificates(cert),
      keyFile: key && HIDDEN,
      serverName: serverName === false ? 'off' : serverName,
      ...restOfTls,
    },
    socket: {
      ...socket,
      keepAlive: formatDuration(socket.keepAlive || Infinity),
      connectTo: connectTo && `${bracketed(connectTo.host)}${connectTo.port ? `:${connectTo.port}` : ''}`,
    },
    proxy: proxy === 'env' ? proxy : oneOrList(proxy.map(showHop)),
    auth: auth ? showAuth(auth) : 'off',
    headers: mapValues(settings.headers, showRules),
  };
}

/** What `shown` does not share with `base`. Header rules are given whole, since an entry can also drop one. */
function differences(shown: Mapping, base: Mapping): Mapping {
  return mapValues(shown, (value, key) => {
    const other = base[key];
    if (isDeepStrictEqual(value, other)) return undefined;
    if (key === 'set' || key === 'add') return value;
    return isMapping(value) && isMapping(other) ? differences(value, other) : (value ?? 'off');
  });
}

export const showEntry = ({ match, callers }: OriginEntry): Mapping => ({ match: formatPattern(match), callers });

function showAccess(access: Access): Mapping {
  return {
    ...access,
    allow: access.allow.map((rule) => (rule === 'origins' ? rule : formatPattern(rule))),
    tokens: access.tokens.map(({ caller }) => ({ caller, tokenFile: HIDDEN })),
  };
}

export function showConfig({
  listen,
  ca,
  limits,
  dns,
  shutdown,
  log,
  warmFrom,
  defaults,
  origins,
  access,
}: Config): Mapping {
  const { socketMode, ...listeners } = listen;
  const shownDefaults = showSettings(defaults);
  return {
    listen: {
      ...mapValues(listeners, (addresses) => oneOrList(addresses.map(formatListenAddress))),
      socketMode: `0${socketMode.toString(8)}`,
    },
    ca: ca ? { certFile: showCertificates(ca.cert), keyFile: HIDDEN } : 'off',
    limits: {
      ...mapValues(limits, withUnit),
      reserve: limits.reserve ? `${Number((limits.reserve * 100).toFixed(6))}%` : 'off',
    },
    dns: {
      hosts: Object.fromEntries(dns.hosts),
      servers: dns.servers.map(hostAndPort),
      refresh: formatDuration(dns.refresh),
    },
    shutdown: mapValues(shutdown, formatDuration),
    log,
    warmFrom: warmFrom ?? 'off',
    defaults: shownDefaults,
    origins: origins.map((entry) => ({
      ...showEntry(entry),
      ...differences(showSettings(entry.settings), shownDefaults),
    })),
    access: access && showAccess(access),
  };
}
