import type { Config, OriginEntry, OriginSettings } from './config.js';
import { credentialKeys } from './credentials.js';
import type { Findings } from './findings.js';
import { sharedGateway } from './listeners.js';
import { firstEntryCovering, formatPattern } from './match.js';
import { TLS_VERSIONS } from './schema/origin-settings.js';
import type { KeyPath } from './schema/written.js';

const SHORTEST_GOOD_TOKEN = 16;

/** Judges what no single setting shows. */
export function crossCheck(config: Config, findings: Findings): void {
  checkAccess(config, findings);
  checkTerminate(config, findings);
  checkDefaults(config, findings);
  for (const [i, entry] of config.origins.entries()) {
    const at = ['origins', i];
    // An inherited `minIdle` is simply held to the entry's own limit.
    if (entry.settings.pool.minIdle !== config.defaults.pool.minIdle) checkPool(config, entry.settings, at, findings);
    if (versionsOf(entry.settings) !== versionsOf(config.defaults)) checkTlsVersions(entry.settings, at, findings);
    checkMatch(config, entry, i, findings);
    checkCallers(config, entry, at, findings);
  }
  for (const [name, addresses] of config.dns.hosts) {
    if (addresses.length === 0) findings.mistake(['dns', 'hosts', name], 'expected at least one IP address');
  }
}

function checkAccess({ listen, access }: Config, findings: Findings): void {
  const gateway = sharedGateway(listen);
  if (gateway && !access) {
    findings.mistake(
      ['listen', gateway],
      'a gateway beyond loopback, or on a socket wider than 0600, makes the daemon shared; ' +
        'expected an access section, such as "access: { allow: [origins] }"',
    );
  }
  if (access?.allow.length === 0) findings.warn(['access', 'allow'], 'the list is empty, so every request is refused');
  const owners = new Map<string, string>();
  for (const [i, { caller, token }] of access?.tokens.entries() ?? []) {
    const at = ['access', 'tokens', i, 'tokenFile'];
    const owner = owners.get(token) ?? caller;
    owners.set(token, owner);
    if (token && owner !== caller) findings.mistake(at, `expected a token of its own; ${owner} has the same one`);
    if (token.length < SHORTEST_GOOD_TOKEN)
      findings.warn(at, `a token under ${SHORTEST_GOOD_TOKEN} characters can be guessed`);
  }
}

function checkTerminate({ listen, shared, ca }: Config, findings: Findings): void {
  if (!shared || ca || listen.terminate.length === 0) return;
  findings.mistake(
    ['listen', 'terminate'],
    'a shared daemon makes no CA of its own; expected "ca: { certFile, keyFile }", which "warmline ca create DIR" writes',
  );
}

const versionsOf = ({ tls }: OriginSettings): string => `${tls.minVersion} ${tls.maxVersion}`;

function checkTlsVersions({ tls: { minVersion, maxVersion } }: OriginSettings, at: KeyPath, findings: Findings): void {
  if (!maxVersion || TLS_VERSIONS.indexOf(maxVersion) >= TLS_VERSIONS.indexOf(minVersion)) return;
  findings.mistake(
    [...at, 'tls', 'maxVersion'],
    `${maxVersion} is below tls.minVersion (${minVersion}); lower that too`,
  );
}

function checkDefaults(config: Config, findings: Findings): void {
  const { defaults } = config;
  checkPool(config, defaults, ['defaults'], findings);
  checkTlsVersions(defaults, ['defaults'], findings);
  for (const key of credentialKeys(defaults)) {
    const why = key[0] === 'headers' ? ' (a value from a file or a variable counts as one)' : '';
    findings.mistake(
      ['defaults', ...key],
      `credentials${why} would go to every origin; expected them in an entry of origins`,
    );
  }
  for (const rule of ['set', 'add'] as const) {
    for (const { name } of defaults.headers.request[rule]) {
      if (!/^(authorization|cookie)$/i.test(name)) continue;
      findings.warn(['defaults', 'headers', 'request', rule, name], 'this goes to every origin, in clear text too');
    }
  }
}

function checkPool({ limits }: Config, { pool }: OriginSettings, at: KeyPath, findings: Findings): void {
  const text = `minIdle (${pool.minIdle}) is above`;
  if (pool.minIdle > pool.maxConnections) {
    findings.mistake(
      [...at, 'pool', 'minIdle'],
      `${text} pool.maxConnections; expected at most ${pool.maxConnections}`,
    );
  } else if (pool.minIdle > limits.maxConnections) {
    findings.warn([...at, 'pool', 'minIdle'], `${text} limits.maxConnections (${limits.maxConnections})`);
  }
}

function checkMatch(config: Config, { match, settings }: OriginEntry, index: number, findings: Findings): void {
  const at = ['origins', index, 'match'];
  const first = firstEntryCovering(config, match);
  if (first < index) {
    const earlier = formatPattern((config.origins[first] as OriginEntry).match);
    findings.warn(at, `this entry never applies: origins[${first}] (${earlier}) comes first and shadows it`);
  }

  if (match.wildcard && match.host === '' && credentialKeys(settings).length > 0) {
    findings.warn(at, 'the credentials of this entry go to any host that a caller names');
  }
}

function checkCallers(
  { shared, access }: Config,
  { callers, settings }: OriginEntry,
  at: KeyPath,
  findings: Findings,
): void {
  if (!callers) {
    if (!shared || credentialKeys(settings).length === 0) return;
    findings.mistake(at, 'on a shared daemon, an origin with credentials must list its callers; ["*"] means anyone');
  } else if (callers.length === 0) {
    findings.warn([...at, 'callers'], 'the list is empty, so nobody may use this origin');
  } else if (!access?.kubernetes && !access?.tokens.length && !callers.includes('*')) {
    findings.warn(
      [...at, 'callers'],
      'without access.tokens or access.kubernetes, a caller is known only by its address',
    );
  }
}
