import type { KeyObject, X509Certificate } from 'node:crypto';
import { type Chain, nameOf } from './chain.js';

/** A CA that was issued a moment ago, by a machine whose clock is ahead, must not be refused. */
const CLOCK_SKEW_MS = 10 * 60_000;
const MIN_RSA_BITS = 2048;
const CURVES = ['prime256v1', 'secp384r1', 'secp521r1'];
const SERVER_AUTH = '1.3.6.1.5.5.7.3.1';

// Node shows none of these extensions. DER allows each only one encoding, so its bytes can be searched for.
const PATH_LENGTH = /0603551d13(?:0101ff)?040830060101ff0201(..)/;
const STRICT_EXTENSIONS = {
  'a subject key identifier': /0603551d0e04/,
  'a key usage': /0603551d0f(?:0101ff)?04/,
  'critical basic constraints': /0603551d130101ff04/,
};

/** Why callers would refuse every certificate that this CA signs. */
export function caFaults({ path, others }: Chain, now: number): string[] {
  const last = path.at(-1) as X509Certificate;
  const faults = path.flatMap((certificate, depth) => certificateFault(certificate, depth, now) ?? []);
  if (others[0]) {
    faults.push(
      `the chain is broken: "${nameOf(others[0])}" did not sign "${nameOf(last)}"; expected only the CA and its issuers`,
    );
  }
  return faults;
}

/** `depth` is the number of CAs below this one. */
function certificateFault(certificate: X509Certificate, depth: number, now: number): string | undefined {
  const name = `${depth === 0 ? 'the certificate' : 'the issuer'} "${nameOf(certificate)}"`;
  const { validFrom, validTo, keyUsage: extendedKeyUsage } = certificate;
  if (!certificate.ca) {
    return `${name} is not a CA; expected basicConstraints CA:TRUE and keyCertSign, as "warmline ca create" writes them`;
  }
  if (Date.parse(validTo) < now) return `${name} expired on ${validTo}`;
  if (Date.parse(validFrom) > now + CLOCK_SKEW_MS) return `${name} is not yet valid; it starts on ${validFrom}`;
  if (extendedKeyUsage && !extendedKeyUsage.includes(SERVER_AUTH)) {
    return `${name} may not sign for servers: its extended key usage lacks serverAuth`;
  }
  const pathLength = Number.parseInt(PATH_LENGTH.exec(certificate.raw.toString('hex'))?.[1] ?? 'ff', 16);
  return pathLength < depth ? `the chain is too long: ${name} has a path length limit of ${pathLength}` : undefined;
}

export function caKeyFault({ asymmetricKeyType: type, asymmetricKeyDetails: details }: KeyObject): string | undefined {
  const { modulusLength = 0, namedCurve = '' } = details ?? {};
  if (type === 'ed25519' || (type === 'rsa' && modulusLength >= MIN_RSA_BITS) || CURVES.includes(namedCurve)) {
    return undefined;
  }
  const found = [type, namedCurve, modulusLength && `of ${modulusLength} bits`].filter(Boolean).join(' ');
  return `expected a key of type P-256, P-384, P-521, Ed25519, or RSA with ${MIN_RSA_BITS} bits or more; found ${found}`;
}

/** What only strict clients hold against a CA. */
export function caWarning({ path: [signer] }: Chain): string | undefined {
  const hex = signer.raw.toString('hex');
  const missing = Object.entries(STRICT_EXTENSIONS).flatMap(([name, pattern]) => (pattern.test(hex) ? [] : name));
  return missing.length > 0
    ? `strict clients, such as Python 3.13, refuse a CA without ${missing.join(' and ')}`
    : undefined;
}
