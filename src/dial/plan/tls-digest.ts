import { createHash } from 'node:crypto';
import type { OriginSettings } from '../../config/config.js';

export type TlsSettings = OriginSettings['tls'];

/** A CA bundle can be hundreds of kilobytes, and thousands of origins can share it. */
const digests = new WeakMap<TlsSettings, { context: string; whole: string }>();

const digestOf = (facts: unknown[]): string => createHash('sha256').update(JSON.stringify(facts)).digest('base64url');

function digestsOf(tls: TlsSettings): { context: string; whole: string } {
  let known = digests.get(tls);
  if (!known) {
    const context = digestOf([tls.ca, tls.cert, tls.key, tls.minVersion, tls.ciphers]);
    known = { context, whole: digestOf([context, tls.serverName, tls.verifyName, tls.verify]) };
    digests.set(tls, known);
  }
  return known;
}

export const tlsDigest = (tls: TlsSettings): string => digestsOf(tls).whole;

/** Covers only the settings that go into a `SecureContext`. */
export const contextDigest = (tls: TlsSettings): string => digestsOf(tls).context;
