import { createPrivateKey, X509Certificate } from 'node:crypto';
import { createSecureContext } from 'node:tls';
import { codeOf } from '../model/failure.js';
import type { OriginSettings } from './config.js';
import type { NamedFile, NamedFiles } from './named-files.js';
import type { ParsedSettings } from './schema/origin-settings.js';
import type { KeyPath } from './schema/written.js';

type Tls = OriginSettings['tls'];
type Identity = Pick<Tls, 'cert' | 'key'>;

const NO_IDENTITY: Identity = { cert: undefined, key: undefined };

/** The certificates in PEM text; none if one of them is damaged. */
export function certificatesIn(pem: string): X509Certificate[] {
  const blocks = pem.split(/(?=-----BEGIN )/).filter((block) => /^-----BEGIN (\w+ )?CERTIFICATE-----/.test(block));
  return attempt(() => blocks.map((block) => new X509Certificate(block))) ?? [];
}

function attempt<T>(action: () => T): T | undefined {
  try {
    return action();
  } catch {
    return undefined;
  }
}

/** Reads and tries out TLS files now, so that a bad one is refused here and not at the next dial. */
export class TlsReader {
  // Many entries may name one file, and parsing a bundle is slow.
  readonly #authorities = new Map<string, string | undefined>();
  readonly #identities = new Map<string, Identity>();

  constructor(private readonly files: NamedFiles) {}

  read({ caFile, certFile, keyFile = certFile, ...rest }: ParsedSettings['tls'], at: KeyPath): Tls {
    const { findings } = this.files;
    const { ciphers } = rest;
    if (ciphers && !attempt(() => createSecureContext({ ciphers }))) {
      findings.mistake([...at, 'ciphers'], 'expected OpenSSL cipher names joined by colons; none of these is known');
    }
    if (!rest.verify) {
      findings.warn([...at, 'verify'], 'certificates are not verified, so anyone on the path can pose as the origin');
    }
    const ca = caFile && this.#authority({ name: caFile, at: [...at, 'caFile'] });
    if (!certFile || !keyFile) {
      if (keyFile) findings.mistake([...at, 'keyFile'], 'expected certFile beside it');
      return { ...rest, ca, ...NO_IDENTITY };
    }
    const pair = `${certFile}\0${keyFile}`;
    const identity =
      this.#identities.get(pair) ??
      this.#identity({ name: certFile, at: [...at, 'certFile'] }, { name: keyFile, at: [...at, 'keyFile'] });
    this.#identities.set(pair, identity);
    return { ...rest, ca, ...identity };
  }

  #authority(file: NamedFile): string | undefined {
    if (!this.#authorities.has(file.name)) {
      const pem = this.files.read(file);
      if (pem) this.#firstCertificate(pem, file);
      this.#authorities.set(file.name, pem);
    }
    return this.#authorities.get(file.name);
  }

  #firstCertificate(pem: string, { name, at }: NamedFile): X509Certificate | undefined {
    const [first] = certificatesIn(pem);
    if (!first) this.files.findings.mistake(at, `expected whole PEM certificates in ${this.files.pathOf(name)}`);
    return first;
  }

  #identity(certFile: NamedFile, keyFile: NamedFile): Identity {
    const { findings } = this.files;
    const [cert, key] = this.files.readTogether(certFile, keyFile);
    const certificate = cert && this.#firstCertificate(cert, certFile);
    const privateKey = key && attempt(() => createPrivateKey({ key, passphrase: '' }));
    const keyPath = this.files.pathOf(keyFile.name);
    if (key && !privateKey) findings.mistake(keyFile.at, `expected a PEM private key with no passphrase in ${keyPath}`);
    if (!certificate || !privateKey) return NO_IDENTITY;
    if (!certificate.checkPrivateKey(privateKey)) {
      findings.mistake(keyFile.at, `the key in ${keyPath} does not match the first certificate in certFile`);
      return NO_IDENTITY;
    }
    try {
      createSecureContext({ cert, key });
    } catch (error) {
      findings.mistake(certFile.at, `TLS cannot use this certificate (${codeOf(error) ?? 'refused by OpenSSL'})`);
    }
    if (Date.parse(certificate.validTo) < Date.now()) {
      findings.warn(certFile.at, `the certificate expired on ${certificate.validTo}`);
    }
    return { cert, key };
  }
}
