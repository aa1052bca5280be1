import type { X509Certificate } from 'node:crypto';
import { createSecureContext, type SecureContext } from 'node:tls';
import { certificatesIn } from '../../../config/tls-settings.js';
import type { Issuer, KeyPair } from './certificates.js';
import { allows, nameConstraintsOf, type Subtrees } from './name-constraints.js';
import type { Validity } from './validity.js';

/** Some machines' OpenSSL settings prefer P-384, with which a handshake costs three times as much. */
const CURVES = 'X25519:P-256:P-384:P-521';

const isSelfSigned = (certificate: X509Certificate): boolean =>
  certificate.subject === certificate.issuer && certificate.verify(certificate.publicKey);

/** One CA, or one intermediate and its chain: what it may sign, until when, and the signing itself. */
export class Signer {
  /** When the first certificate of the chain expires, in milliseconds since the epoch. */
  readonly notAfter: number;
  /** The top of the chain, which is what callers must trust. */
  readonly trustedPem: string;
  /** What is sent after a leaf. A root is left out, since a caller has it or would not believe it. */
  readonly #intermediates: string;
  readonly #constraints: readonly Subtrees[];
  readonly #pair: KeyPair;
  #issuer: Promise<Issuer> | undefined;

  constructor(pair: KeyPair) {
    const chain = certificatesIn(pair.cert);
    this.#pair = pair;
    this.notAfter = Math.min(...chain.map(({ validTo }) => Date.parse(validTo)));
    this.trustedPem = String(chain.at(-1));
    this.#intermediates = chain.filter((certificate) => !isSelfSigned(certificate)).join('');
    this.#constraints = chain.flatMap((certificate) => nameConstraintsOf(certificate) ?? []);
  }

  permits(host: string): boolean {
    return this.#constraints.every((constraints) => allows(constraints, host));
  }

  /** Loads the library and the key, which takes far longer than to sign. */
  load(): Promise<Issuer> {
    this.#issuer ??= import('./certificates.js').then(({ issuerOf }) => issuerOf(this.#pair));
    return this.#issuer;
  }

  /** A context has session ticket keys of its own, so a session resumes only with the host that it began with. */
  async issue(host: string, validity: Validity): Promise<SecureContext> {
    const { issueLeaf } = await import('./certificates.js');
    const { cert, key } = await issueLeaf([host], validity, await this.load());
    // An empty `ca` keeps Node from loading its public roots, for which a server has no use.
    return createSecureContext({
      cert: cert + this.#intermediates,
      key,
      ca: [],
      minVersion: 'TLSv1.2',
      ecdhCurve: CURVES,
    });
  }
}
