import { X509Certificate } from 'node:crypto';
import { existsSync, readFileSync, realpathSync, statSync } from 'node:fs';
import { delimiter, dirname, join, resolve } from 'node:path';
import { pemBlocksIn } from './bundles.js';
import { outputOf } from './own-settings.js';
import { digestOf, readText, writeWhole } from './trust-files.js';
import type { TrustSources } from './trust-variables.js';

/** A SEQUENCE with a two-byte length, which opens with another: how a certificate begins. */
const CERTIFICATE_START = /\x30\x82(?=..\x30[\x81\x82])/gs;

export interface OwnStore {
  readonly path: string;
  readonly password: string | undefined;
}

function parse(certificate: string | Buffer): Buffer[] {
  try {
    return [new X509Certificate(certificate).raw];
  } catch {
    return [];
  }
}

function javaHome({ JAVA_HOME, PATH = '' }: NodeJS.ProcessEnv): string | undefined {
  const java = PATH.split(delimiter)
    .map((folder) => join(folder, 'java'))
    .find((path) => existsSync(path));
  return JAVA_HOME || (java && dirname(dirname(realpathSync(java))));
}

/** The store that Java reads where none is named. Companies often add their own roots to it. */
function defaultStore(home: string): OwnStore | undefined {
  const path = ['lib', 'jre/lib']
    .flatMap((lib) => ['jssecacerts', 'cacerts'].map((name) => join(home, lib, 'security', name)))
    .find((each) => existsSync(each));
  return path ? { path, password: 'changeit' } : undefined;
}

/** JKS and the JDK's own PKCS#12 hold certificates in the clear. Only an encrypted store needs keytool, which is slow. */
async function certificatesOf({ path, password }: OwnStore, env: NodeJS.ProcessEnv): Promise<Buffer[]> {
  if (readText(path) === undefined) return [];
  const bytes = readFileSync(path);
  const inTheClear = [...bytes.toString('latin1').matchAll(CERTIFICATE_START)].flatMap(({ index }) =>
    parse(bytes.subarray(index, index + 4 + bytes.readUInt16BE(index + 2))),
  );
  if (inTheClear.length > 0) return inTheClear;
  // Every user can read a process's arguments, so the password goes in its environment.
  const listing = await outputOf(
    join(javaHome(env) ?? '/usr', 'bin', 'keytool'),
    ['-list', '-rfc', '-keystore', path, '-storepass:env', 'STORE_PASSWORD'],
    { ...env, JAVA_TOOL_OPTIONS: undefined, STORE_PASSWORD: password ?? 'changeit' },
  );
  return pemBlocksIn(listing ?? '').flatMap(parse);
}

/** Writes a store with the CA and Java's roots, and returns its path. Undefined where `own` cannot be read. */
export async function writeJavaStore(
  { env, files, bundles }: TrustSources,
  own: OwnStore | undefined,
): Promise<string | undefined> {
  const home = javaHome(env);
  const source = own ?? (home ? defaultStore(home) : undefined);
  const roots = [...new Set([...(own ? [] : bundles.usualRoots()), bundles.caPem])];
  const entry = files.entry(['java', source && resolve(source.path), own ? 'own' : bundles.replacing(undefined)]);
  const [store, stampFile] = [join(entry, 'truststore.p12'), join(entry, 'stamp.txt')];
  // To parse every root takes longer than all the rest of the command, so it is done only after a change.
  const stats = source && statSync(source.path, { throwIfNoEntry: false });
  const stamp = digestOf([roots, stats?.mtimeMs, stats?.size]);
  if (readText(stampFile) === stamp && existsSync(store)) return store;

  const kept = source ? await certificatesOf(source, env) : [];
  if (own && kept.length === 0) return undefined;
  const distinct = new Map([...kept, ...roots.flatMap(parse)].map((der) => [der.toString('latin1'), der]));
  const { pkcs12TrustStore } = await import('./pkcs12.js');
  writeWhole(store, pkcs12TrustStore([...distinct.values()]));
  writeWhole(stampFile, stamp);
  return store;
}
