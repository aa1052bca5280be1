import { X509Certificate } from 'node:crypto';
import { createSecureContext } from 'node:tls';
import { codeOf } from '../model/failure.js';
import type { KeyPair, OriginSettings } from './config.js';
import type { NamedFile, NamedFiles } from './named-files.js';
import { attempt } from './pem/attempt.js';
import { caFaults, caKeyFault, caWarning } from './pem/ca-checks.js';
import { type Chain, chainOf } from './pem/chain.js';
import { PemFile } from './pem/pem-file.js';
import { Refusal } from './schema/building-blocks.js';
import type { ParsedFile } from './schema/file.js';
import type { ParsedSettings } from './schema/origin-settings.js';
import type { KeyPath } from './schema/written.js';

/** The certificates in the PEM text of a loaded configuration, which is known to be whole. */
export const certificatesIn = (pem: string): X509Certificate[] =>
  pem.split(/(?=-----BEGIN )/).map((block) => new X509Certificate(block));

interface PairFiles {
  cert: NamedFile;
  key: NamedFile;
}

/** With no `keyFile`, the key is in `certFile`, and what is wrong with it is reported there. */
function pairFiles(certFile: string, keyFile: string | undefined, at: KeyPath): PairFiles {
  const cert = { name: certFile, at: [...at, 'certFile'] };
  return { cert, key: keyFile ? { name: keyFile, at: [...at, 'keyFile'] } : cert };
}

const keyPairOf = ({ key, path, others }: Chain): KeyPair => ({
  cert: [...path, ...others].join(''),
  key: key.export({ type: 'pkcs8', format: 'pem' }).toString(),
});

function once<T>(known: Map<string, T>, key: string, compute: () => T): T {
  if (!known.has(key)) known.set(key, compute());
  return known.get(key) as T;
}

/**
 * Reads and tries out TLS files now, so that a bad one is refused here and not at the next dial. What it gives is clean
 * PEM: certificates with no key among them, in the order that TLS sends them.
 */
export class TlsReader {
  // Many entries may name one file, and parsing a bundle is slow.
  readonly #bundles = new Map<string, string | undefined>();
  readonly #identities = new Map<string, KeyPair | undefined>();
  readonly #knownCiphers = new Map<string, boolean>();

  constructor(private readonly files: NamedFiles) {}

  read({ caFile, certFile, keyFile, ...rest }: ParsedSettings['tls'], at: KeyPath): OriginSettings['tls'] {
    const { findings } = this.files;
    const { ciphers } = rest;
    if (ciphers && !once(this.#knownCiphers, ciphers, () => Boolean(attempt(() => createSecureContext({ ciphers }))))) {
      findings.mistake([...at, 'ciphers'], 'expected OpenSSL cipher names joined by colons; none of these is known');
    }
    if (!rest.verify) {
      findings.warn([...at, 'verify'], 'certificates are not verified, so anyone on the path can pose as the origin');
    }
    if (keyFile && !certFile) findings.mistake([...at, 'keyFile'], 'expected certFile beside it');
    const ca = caFile && this.#bundle({ name: caFile, at: [...at, 'caFile'] });
    const identity = certFile ? this.#identity(pairFiles(certFile, keyFile, at)) : undefined;
    return { ...rest, ca, cert: identity?.cert, key: identity?.key };
  }

  /** The CA that signs for terminated tunnels. */
  readCa({ certFile, keyFile }: NonNullable<ParsedFile['ca']>): KeyPair | undefined {
    const { findings } = this.files;
    const files = pairFiles(certFile, keyFile, ['ca']);
    const chain = this.#chain(files);
    if (!chain) return undefined;
    for (const fault of caFaults(chain, Date.now())) findings.mistake(files.cert.at, fault);
    const keyFault = caKeyFault(chain.key);
    if (keyFault) findings.mistake(files.key.at, keyFault);
    const warning = caWarning(chain);
    if (warning) findings.warn(files.cert.at, warning);
    return keyPairOf(chain);
  }

  #bundle(file: NamedFile): string | undefined {
    return once(this.#bundles, this.files.pathOf(file.name), () =>
      this.#parse(file, this.files.readBytes(file), (pem) => pem.certificates())
        ?.map(({ pem }) => pem)
        .join(''),
    );
  }

  #identity(files: PairFiles): KeyPair | undefined {
    const { findings } = this.files;
    return once(this.#identities, `${files.cert.name}\0${files.key.name}`, () => {
      const chain = this.#chain(files);
      if (!chain) return undefined;
      const pair = keyPairOf(chain);
      try {
        createSecureContext(pair);
      } catch (error) {
        findings.mistake(files.cert.at, `TLS cannot use this certificate (${codeOf(error) ?? 'refused by OpenSSL'})`);
      }
      const [{ validTo }] = chain.path;
      if (Date.parse(validTo) < Date.now()) findings.warn(files.cert.at, `the certificate expired on ${validTo}`);
      return pair;
    });
  }

  #chain({ cert, key }: PairFiles): Chain | undefined {
    const [certBytes, keyBytes] = this.files.readTogether(cert, key);
    const certificates = this.#parse(cert, certBytes, (pem) => pem.certificates())?.map(({ x509 }) => x509);
    if (!certificates && key === cert) return undefined;
    const keys = this.#parse(key, keyBytes, (pem) => pem.privateKeys());
    if (!certificates || !keys) return undefined;
    const chain = chainOf(certificates, keys);
    if (!chain) {
      const text = `the key in ${this.files.pathOf(key.name)} does not match the certificate in certFile`;
      const isIssuers = certificates.some((each) => keys.some((one) => each.checkPrivateKey(one)));
      this.files.findings.mistake(key.at, isIssuers ? `${text}; it is the key of an issuer in its chain` : text);
    }
    return chain;
  }

  #parse<T>({ name, at }: NamedFile, bytes: Buffer | undefined, take: (pem: PemFile) => T | Refusal): T | undefined {
    const taken = bytes && take(new PemFile(this.files.pathOf(name), bytes));
    if (!(taken instanceof Refusal)) return taken;
    this.files.findings.mistake(at, taken.text);
    return undefined;
  }
}
