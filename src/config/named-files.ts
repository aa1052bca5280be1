import { realpathSync } from 'node:fs';
import { isAbsolute, resolve } from 'node:path';
import type { Findings } from './findings.js';
import type { KeyPath } from './schema/written.js';
import { readBytes, readText, UNDECODABLE, whyUnreadable } from './text-file.js';

const MAX_READS_ACROSS_A_SWAP = 5;

/** A file's name as written, and the key that it is written at. */
export interface NamedFile {
  name: string;
  at: KeyPath;
}

/** Reads the certificates and secrets that a configuration names. Undefined means that a mistake was reported. */
export class NamedFiles {
  constructor(
    private readonly folder: string,
    private readonly env: NodeJS.ProcessEnv,
    readonly findings: Findings,
  ) {}

  pathOf(name: string): string {
    return resolve(this.folder, name);
  }

  readBytes(file: NamedFile): Buffer | undefined {
    return this.#read(file, readBytes);
  }

  #read<Content extends string | Buffer>(
    { name, at }: NamedFile,
    read: (path: string) => Content,
  ): Content | undefined {
    const path = this.pathOf(name);
    this.findings.files.add(path);
    try {
      const content = read(path);
      return content.toString().trim() === '' ? this.#refuse(at, `${path} is empty`) : content;
    } catch (error) {
      // The variable may hold the secret itself, where its path was wanted.
      const variable = !isAbsolute(name) && Object.keys(this.env).find((key) => this.env[key]?.trim() === name);
      return this.#refuse(
        at,
        `cannot read ${variable ? `the file that ${variable} names` : path}: ${whyUnreadable(error)}`,
      );
    }
  }

  /** Reads files from one version of a Kubernetes mount, whose `..data` link may be swapped between two reads. */
  readTogether(...files: NamedFile[]): (Buffer | undefined)[] {
    const targets = (): string[] => files.map(({ name }) => realpathSync(this.pathOf(name)));
    for (let i = 0; i < MAX_READS_ACROSS_A_SWAP; i++) {
      try {
        const before = targets();
        const contents = before.map((path) => readBytes(path));
        if (targets().join() !== before.join() || contents.some(({ length }) => length === 0)) continue;
        for (const { name } of files) this.findings.files.add(this.pathOf(name));
        return contents;
      } catch {
        // The old version was deleted under us, or the file is at fault, which `readBytes` reports below.
      }
    }
    return files.map((file) => this.readBytes(file));
  }

  /** One line of text. Spaces stay, since a password may start or end with one. */
  readSecret(file: NamedFile): string | undefined {
    const lines = this.#read(file, readText)
      ?.split('\n')
      .filter((line) => line.trim() !== '');
    if (!lines) return undefined;
    const [secret = ''] = lines;
    const path = this.pathOf(file.name);
    if (secret.includes(UNDECODABLE)) return this.#refuse(file.at, `${path} is not text in UTF-8 or UTF-16`);
    if (lines.length === 1 && !/[^\P{Cc}\t]/u.test(secret)) return secret;
    return this.#refuse(file.at, `expected one line with no control characters in ${path}`);
  }

  readToken(file: NamedFile): string | undefined {
    const token = this.readSecret(file)?.trim();
    if (token === undefined || /^[!-~]+$/.test(token)) return token;
    return this.#refuse(
      file.at,
      `expected only a token in ${this.pathOf(file.name)}: ASCII, with no spaces and no "Bearer"`,
    );
  }

  #refuse(at: KeyPath, text: string): undefined {
    this.findings.mistake(at, text);
    return undefined;
  }
}
