import { createHash } from 'node:crypto';
import type { OriginSettings } from '../../config/config.js';
import { BoundedMap } from '../../runtime/bounded-map.js';

export type TlsSettings = OriginSettings['tls'];

const digests = new WeakMap<TlsSettings, { context: string; whole: string }>();

const digestOf = (facts: unknown[]): string => createHash('sha256').update(JSON.stringify(facts)).digest('base64url');

/** A CA bundle can be hundreds of kilobytes, and thousands of entries, each with settings of its own, can share it. */
const bundleDigests = new BoundedMap<string, string>(32);

function bundleDigest(ca: string): string {
  const digest = bundleDigests.get(ca) ?? createHash('sha256').update(ca).digest('base64url');
  bundleDigests.set(ca, digest);
  return digest;
}

function digestsOf(tls: TlsSettings): { context: string; whole: string } {
  let known = digests.get(tls);
  if (!known) {
    const context = digestOf([
      tls.ca && bundleDigest(tls.ca),
      tls.cert,
      tls.key,
      tls.minVersion,
      tls.maxVersion,
      tls.ciphers,
    ]);
    known = { context, whole: digestOf([context, tls.serverName, tls.verifyName, tls.verify]) };
    digests.set(tls, known);
  }
  return known;
}

export const tlsDigest = (tls: TlsSettings): string => digestsOf(tls).whole;

/** Covers only the settings that go into a `SecureContext`. */
export const contextDigest = (tls: TlsSettings): string => digestsOf(tls).context;
