import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

export const CA = ['basicConstraints=critical,CA:TRUE', 'keyUsage=critical,keyCertSign'];
export const LEAF = ['basicConstraints=critical,CA:FALSE'];

/** What the openssl command prints, when run in a folder that holds `files`. */
export function openssl(args, files = {}) {
  const cwd = mkdtempSync(join(tmpdir(), 'warmline-openssl-'));
  try {
    for (const [name, content] of Object.entries(files)) writeFileSync(join(cwd, name), content);
    execFileSync('openssl', [...(Array.isArray(args) ? args : args.split(' ')), '-out', 'out'], { cwd, stdio: 'pipe' });
    return readFileSync(join(cwd, 'out'));
  } finally {
    rmSync(cwd, { recursive: true });
  }
}

/** A pair for `name`, signed by `issuer` or by itself. */
export function issue(name, extensions, issuer, algorithm = 'EC -pkeyopt ec_paramgen_curve:P-256') {
  const key = openssl(`genpkey -algorithm ${algorithm}`).toString();
  const signer = issuer ? '-CA ca.crt -CAkey ca.key ' : '';
  const args = `req -x509 -config empty -key key -days 30 ${signer}-subj /CN=${name}`.split(' ');
  const added = ['subjectKeyIdentifier=hash', ...extensions].flatMap((extension) => ['-addext', extension]);
  const files = { empty: '', key, 'ca.crt': issuer?.cert ?? '', 'ca.key': issuer?.key ?? '' };
  return { cert: openssl([...args, ...added], files).toString(), key };
}
