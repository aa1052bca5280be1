import type { KeyObject, X509Certificate } from 'node:crypto';

export interface Chain {
  readonly key: KeyObject;
  /** The key's own certificate, then its issuer, and so on as far as the file goes. */
  readonly path: [X509Certificate, ...X509Certificate[]];
  /** The certificates that are not on that path. */
  readonly others: X509Certificate[];
}

export const nameOf = ({ subject, subjectAltName }: X509Certificate): string =>
  subject?.replaceAll('\n', ', ') ?? subjectAltName ?? 'a certificate with no name';

/** `checkIssued` alone would also deny an issuer that may not sign, which deserves a message of its own. */
const isSignedBy = (certificate: X509Certificate, issuer: X509Certificate): boolean =>
  (certificate.issuer === issuer.subject || certificate.checkIssued(issuer)) && certificate.verify(issuer.publicKey);

/**
 * Finds the certificate that one of `keys` belongs to, and puts its issuers in order. As in OpenSSL, that is the first
 * certificate if it fits. A later one counts only if it issued none of the others: the key of an issuer is a mistake.
 */
export function chainOf(certificates: X509Certificate[], keys: KeyObject[]): Chain | undefined {
  for (const [i, own] of certificates.entries()) {
    const key = keys.find((each) => own.checkPrivateKey(each));
    const others = certificates.filter((other) => !other.raw.equals(own.raw));
    if (!key || (i > 0 && others.some((other) => isSignedBy(other, own)))) continue;
    const path: Chain['path'] = [own];
    for (let last: X509Certificate | undefined = own; last; ) {
      last = takeIssuer(last, others);
      if (last) path.push(last);
    }
    return { key, path, others };
  }
  return undefined;
}

function takeIssuer(certificate: X509Certificate, candidates: X509Certificate[]): X509Certificate | undefined {
  const index = candidates.findIndex((candidate) => isSignedBy(certificate, candidate));
  return index < 0 ? undefined : candidates.splice(index, 1)[0];
}
