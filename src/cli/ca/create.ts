import { lstatSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { issueCa, issuerOf, type KeyPair } from '../../gateway/terminate/ca/certificates.js';
import type { Subtrees } from '../../gateway/terminate/ca/name-constraints.js';
import { DAY_MS, type Validity, validFor } from '../../gateway/terminate/ca/validity.js';
import { messageOf } from '../../model/failure.js';
import { CommandError, exitCodeOf } from '../client/command-error.js';
import { constraintsFor } from './permitted-names.js';

const LIFETIME_MS = 365 * DAY_MS;

/** Java ignores a root's constraints, so they are put on an intermediate too. The root's key is never written. */
async function limitedCa(validity: Validity, constraints: Subtrees): Promise<KeyPair> {
  const root = await issueCa(validity, { pathLength: 1, constraints });
  const { cert, key } = await issueCa(validity, { constraints, issuer: await issuerOf(root) });
  return { cert: cert + root.cert, key };
}

/** Writes both files or neither. */
function write(dir: string, { cert, key }: KeyPair): { certFile: string; keyFile: string } {
  const [certFile, keyFile] = [resolve(dir, 'ca.crt'), resolve(dir, 'ca.key')];
  const written: string[] = [];
  try {
    mkdirSync(dir, { recursive: true, mode: 0o700 });
    const taken = [certFile, keyFile].find((path) => lstatSync(path, { throwIfNoEntry: false }));
    if (taken) throw new Error(`${taken} exists already, and is never overwritten`);
    writeFileSync(keyFile, key, { flag: 'wx', mode: 0o600 });
    written.push(keyFile);
    writeFileSync(certFile, cert, { flag: 'wx', mode: 0o644 });
    return { certFile, keyFile };
  } catch (error) {
    for (const path of written) rmSync(path);
    throw new CommandError(`Cannot write a CA to ${dir}: ${messageOf(error)}.`);
  }
}

/** `warmline ca create`. What it prints is YAML, fit to add to a configuration file. */
export const createCommand = (dir: string, { permit = [] }: { permit?: string[] }): Promise<number> =>
  exitCodeOf(async () => {
    const validity = validFor(LIFETIME_MS);
    const pair = await (permit.length > 0 ? limitedCa(validity, constraintsFor(permit)) : issueCa(validity));
    const { certFile, keyFile } = write(dir, pair);
    const scope = permit.length > 0 ? `only ${permit.join(', ')}` : 'every host (--permit limits it)';
    const until = new Date(validity.notAfter).toISOString().slice(0, 10);
    process.stdout.write(
      `# This CA can sign for ${scope}, until ${until}. To use it, add this to the daemon's configuration:\n` +
        `ca:\n  certFile: ${JSON.stringify(certFile)}\n  keyFile: ${JSON.stringify(keyFile)}\n`,
    );
    return 0;
  });
