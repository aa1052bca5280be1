import type { OriginSettings } from './config.js';
import type { KeyPath } from './schema/written.js';

const SENSITIVE_NAME = /auth|cookie|token|secret|passw|credential|session|signature|jwt|key/i;
const SENSITIVE_VALUE = /^(bearer|basic|digest|token) /i;

/** Whether a header looks as if it carries a secret, even though its value is written in the file. */
export const looksSecret = ({ name, value }: { name: string; value: string }): boolean =>
  SENSITIVE_NAME.test(name) || SENSITIVE_VALUE.test(value);

/** The keys at which `settings` holds credentials. */
export function credentialKeys({ auth, tls, headers }: OriginSettings): KeyPath[] {
  const keys: KeyPath[] = [];
  if (auth) keys.push(['auth']);
  if (tls.cert) keys.push(['tls', 'certFile']);
  for (const rule of ['set', 'add'] as const) {
    for (const { name, secret } of headers.request[rule]) if (secret) keys.push(['headers', 'request', rule, name]);
  }
  return keys;
}

const stripped = new WeakMap<OriginSettings, OriginSettings>();

/** The same object at each call, so that callers can key their caches by it. */
export function withoutCredentials(settings: OriginSettings): OriginSettings {
  if (credentialKeys(settings).length === 0) return settings;
  const { set, add, remove } = settings.headers.request;
  const request = { set: set.filter(({ secret }) => !secret), add: add.filter(({ secret }) => !secret), remove };
  const result = stripped.get(settings) ?? {
    ...settings,
    auth: undefined,
    tls: { ...settings.tls, cert: undefined, key: undefined },
    headers: { ...settings.headers, request },
  };
  stripped.set(settings, result);
  return result;
}
