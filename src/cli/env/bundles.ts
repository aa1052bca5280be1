import { existsSync, readdirSync, statSync } from 'node:fs';
import { delimiter, join, resolve } from 'node:path';
import { rootCertificates } from 'node:tls';
import { warn } from '../client/command-error.js';
import { ownPath, readText, type TrustFiles, writeWhole } from './trust-files.js';

const SYSTEM_BUNDLES = [
  '/etc/ssl/certs/ca-certificates.crt', // Debian, Ubuntu, Alpine, Arch
  '/etc/pki/tls/certs/ca-bundle.crt', // Fedora, RHEL
  '/etc/ssl/ca-bundle.pem', // SUSE
  '/etc/ssl/cert.pem', // macOS, the BSDs
];
/** Only certificates are copied, since a user's file may also hold a key. */
const CERTIFICATE = /-----BEGIN ((?:TRUSTED )?CERTIFICATE)-----[^-]+-----END \1-----/g;

export const pemBlocksIn = (text: string): string[] =>
  (text.replaceAll('\r', '').match(CERTIFICATE) ?? []).map((block) => `${block}\n`);

function filesAt(path: string): string[] {
  try {
    return statSync(path).isDirectory()
      ? readdirSync(path)
          .sort()
          .map((name) => join(path, name))
      : [path];
  } catch {
    return [];
  }
}

/**
 * Makes trust bundles. Most variables replace a client's roots, so a bundle holds the CA and the roots that were in force:
 *
 * 1. Where the user has set the variable, those in the user's file, and no others.
 * 2. Otherwise the system's, those that `SSL_CERT_FILE` and `SSL_CERT_DIR` name, and any that the client finds elsewhere.
 */
export class Bundles {
  readonly #read = new Map<string, string[]>();
  readonly #usualPaths: string[];

  constructor(
    private readonly files: TrustFiles,
    readonly caPem: string,
    env: NodeJS.ProcessEnv,
  ) {
    const folders = env.SSL_CERT_DIR?.split(delimiter).filter((folder) => existsSync(folder)) ?? [];
    const file = ownPath(env.SSL_CERT_FILE);
    this.#usualPaths = [...(file ? [file] : []), ...folders].map((path) => resolve(path));
  }

  /** The bundle for a variable that now holds `value`. `elsewhere` are the files that its client reads if it is unset. */
  replacing(value: string | undefined, elsewhere: readonly (string | undefined)[] = []): string {
    const own = ownPath(value);
    if (own) return this.adding(own);
    const paths = elsewhere.flatMap((each) => ownPath(each) ?? []).map((path) => resolve(path));
    const roots = [...this.usualRoots(), ...paths.flatMap((path) => this.#rootsAt(path))];
    return this.#write(this.files.entry(['usual', this.#usualPaths, paths]), roots);
  }

  /** The bundle for a variable that adds to a client's roots. */
  adding(value: string | undefined): string {
    const own = ownPath(value);
    const path = own && resolve(own);
    return this.#write(this.files.entry('own', path), path ? this.#rootsAt(path) : []);
  }

  usualRoots(): string[] {
    const system = SYSTEM_BUNDLES.find((path) => existsSync(path));
    return [
      ...(system ? this.#rootsAt(system) : pemBlocksIn(rootCertificates.join('\n'))),
      ...this.#usualPaths.flatMap((path) => this.#rootsAt(path)),
    ];
  }

  #write(entry: string, roots: string[]): string {
    return writeWhole(join(entry, 'bundle.pem'), [...new Set([...roots, this.caPem])].join(''));
  }

  #rootsAt(path: string): string[] {
    let roots = this.#read.get(path);
    if (!roots) {
      roots = filesAt(path).flatMap((file) => pemBlocksIn(readText(file) ?? ''));
      if (roots.length === 0) warn(`no certificate can be read from ${path}, so the trust bundle has none from there.`);
      this.#read.set(path, roots);
    }
    return roots;
  }
}
