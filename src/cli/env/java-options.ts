import { isIP } from 'node:net';
import { bracketed } from '../../model/origin.js';
import { warn } from '../client/command-error.js';
import type { Address } from './discover.js';
import type { Variables } from './formats.js';
import { writeJavaStore } from './java-store.js';
import type { TrustSources } from './trust-variables.js';

/** Our options stand between these, so that a nested command can tell them from the user's. */
const [BEGIN, END] = ['-Dwarmline.begin', '-Dwarmline.end'];
const OUR_OPTIONS = / ?-Dwarmline\.begin .*? -Dwarmline\.end/gs;
/** The JVM splits at white space, and takes either kind of quote anywhere in an option. It has no escapes. */
const OPTION = /(?:"[^"]*"|'[^']*'|[^\s"'])+/g;

const unquoted = (option: string): string => option.replace(/"([^"]*)"|'([^']*)'/g, '$1$2');
const quoted = (value: string): string => (/[\s"']/.test(value) ? `"${value.replaceAll('"', `"'"'"`)}"` : value);

function propertyIn(options: string, name: string): string | undefined {
  const prefix = `-D${name}=`;
  return options
    .match(OPTION)
    ?.map(unquoted)
    .findLast((option) => option.startsWith(prefix))
    ?.slice(prefix.length);
}

/** An entry of `NO_PROXY` as patterns of `http.nonProxyHosts`, which knows neither ranges nor ports. */
function nonProxyPatterns(entry: string): string[] {
  if (isIP(entry)) return [bracketed(entry)];
  const [, address = '', prefixText] = /^([\d.]+)\/(\d+)$/.exec(entry) ?? [];
  if (isIP(address) === 4) return rangePatterns(address.split('.').map(Number), Math.min(Number(prefixText), 32));
  if (entry.includes('/')) return [];
  const host = entry.replace(/:\d+$/, '');
  if (host.startsWith('.')) return [`*${host}`];
  return /^[*[]/.test(host) || isIP(host) ? [host] : [host, `*.${host}`];
}

/** Spells a range out to whole bytes: 172.16.0.0/12 is 172.16.* to 172.31.*. */
function rangePatterns(bytes: number[], prefix: number): string[] {
  const last = Math.max(Math.ceil(prefix / 8) - 1, 0);
  const count = 2 ** ((last + 1) * 8 - prefix);
  const first = (bytes[last] ?? 0) & -count;
  return Array.from({ length: count }, (_, i) =>
    [...bytes.slice(0, last), first + i, ...(last < 3 ? ['*'] : [])].join('.'),
  );
}

/**
 * `JAVA_TOOL_OPTIONS`, with the user's options first, since the last of a name wins. With no `proxy`, or where the
 * user's trust store cannot be read, Java is left to call directly.
 */
export async function javaVariables(
  sources: TrustSources,
  proxy: Address | undefined,
  direct: readonly string[],
): Promise<Variables> {
  const before = sources.env.JAVA_TOOL_OPTIONS ?? '';
  const own = before.replace(OUR_OPTIONS, '');
  const leftAlone: Variables = own === before ? {} : { JAVA_TOOL_OPTIONS: own };
  if (!proxy) return leftAlone;

  // Java reads these two later, so a store named in either would outrank ours.
  const outranking = ['JDK_JAVA_OPTIONS', '_JAVA_OPTIONS'].find((name) =>
    propertyIn(sources.env[name] ?? '', 'javax.net.ssl.trustStore'),
  );
  if (outranking) {
    warn(`Java will call directly, since ${outranking} names a trust store. Name it in JAVA_TOOL_OPTIONS instead.`);
    return leftAlone;
  }
  const path = propertyIn(own, 'javax.net.ssl.trustStore');
  const password = propertyIn(own, 'javax.net.ssl.trustStorePassword');
  const store = await writeJavaStore(sources, path ? { path, password } : undefined);
  if (!store) {
    warn(`Java will call directly, since no certificate can be read from its trust store, ${path}.`);
    return leftAlone;
  }
  const ownPatterns = propertyIn(own, 'http.nonProxyHosts')?.split('|').filter(Boolean) ?? [];
  const properties = {
    'https.proxyHost': proxy.host,
    'https.proxyPort': `${proxy.port}`,
    'http.proxyHost': proxy.host,
    'http.proxyPort': `${proxy.port}`,
    'http.nonProxyHosts': [...new Set([...ownPatterns, ...direct.flatMap(nonProxyPatterns)])].join('|'),
    'javax.net.ssl.trustStore': store,
    'javax.net.ssl.trustStoreType': 'PKCS12',
  };
  const ours = Object.entries(properties).map(([name, value]) => `-D${name}=${quoted(value)}`);
  return { JAVA_TOOL_OPTIONS: [...(own ? [own] : []), BEGIN, ...ours, END].join(' ') };
}
