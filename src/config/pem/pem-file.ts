import { createPrivateKey, type KeyObject, X509Certificate } from 'node:crypto';
import { Refusal } from '../schema/building-blocks.js';
import { attempt } from './attempt.js';
import { decodePem, formatPem, type PemBlock, pemBlocks } from './blocks.js';
import { describeBlocks, describeOtherFormat, shellWord } from './other-formats.js';

const CERTIFICATE = /^(X509 |TRUSTED )?CERTIFICATE$/;
const PRIVATE_KEY = /^(RSA |EC |DSA |ENCRYPTED )?PRIVATE KEY$/;

export interface Certificate {
  readonly x509: X509Certificate;
  /** Its block in clean form. A TRUSTED CERTIFICATE keeps the uses that it is trusted or rejected for. */
  readonly pem: string;
}

/** The certificates and keys in a file, in whatever order and company. No refusal quotes the file's content. */
export class PemFile {
  readonly #blocks: PemBlock[];

  constructor(
    readonly path: string,
    private readonly bytes: Buffer,
  ) {
    this.#blocks = pemBlocks(decodePem(bytes));
  }

  /** At least one, and each only once. */
  certificates(): Certificate[] | Refusal {
    const refuse = (why: string) => new Refusal(`expected whole PEM certificates in ${this.path}; ${why}`);
    const found = new Map<string, Certificate>();
    for (const { label, line, der } of this.#blocks) {
      if (!CERTIFICATE.test(label)) continue;
      const pem = der && formatPem(label, der);
      const x509 = pem && attempt(() => new X509Certificate(pem));
      if (!pem || !x509) return refuse(`the one on line ${line} is damaged or cut short`);
      found.set(pem, { x509, pem });
    }
    return found.size > 0 ? [...found.values()] : refuse(this.#describe());
  }

  /** At least one. */
  privateKeys(): KeyObject[] | Refusal {
    const blocks = this.#blocks.filter(({ label }) => PRIVATE_KEY.test(label));
    const keys = blocks.flatMap(
      ({ label, der }) =>
        (der && attempt(() => createPrivateKey({ key: formatPem(label, der), passphrase: '' }))) ?? [],
    );
    if (keys.length > 0) return keys;
    const why = blocks[0] ? this.#whyUnusable(blocks[0]) : this.#describe();
    return new Refusal(`expected a PEM private key with no passphrase in ${this.path}; ${why}`);
  }

  #whyUnusable({ label, line, hasPassphrase }: PemBlock): string {
    return hasPassphrase || label.startsWith('ENCRYPTED')
      ? `it is encrypted; remove the passphrase with: openssl pkey -in ${shellWord(this.path)} -out converted.pem`
      : `the one on line ${line} is damaged or cut short`;
  }

  #describe(): string {
    if (this.#blocks.length > 0) return describeBlocks(this.#blocks, this.path);
    return describeOtherFormat(this.bytes, this.path) ?? 'it has no "-----BEGIN" line';
  }
}
