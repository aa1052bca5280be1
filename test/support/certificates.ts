import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { isIP } from 'node:net';
import { join } from 'node:path';
import { tempDir, tempFile } from './files.js';

const P256 = ['ec', '-pkeyopt', 'ec_paramgen_curve:P-256'];

/** A pair from openssl, as text and as files. `extensions` are in openssl's words. With no `issuer`, it signs itself. */
function issue({ extensions, issuer, newKey = P256, days = 30, subject }) {
  const dir = tempDir();
  const [certFile, keyFile] = [join(dir, 'cert.pem'), join(dir, 'key.pem')];
  const args = [
    ['req', '-x509', '-config', '/dev/null', '-nodes', '-newkey', ...newKey, '-days', `${days}`],
    ['-utf8', '-subj', subject ?? `/CN=warmline ${randomBytes(8).toString('hex')}`],
    issuer ? ['-CA', issuer.certFile, '-CAkey', issuer.keyFile] : [],
    extensions.flatMap((extension) => ['-addext', extension]),
    ['-out', certFile, '-keyout', keyFile],
  ];
  execFileSync('openssl', args.flat(), { stdio: 'pipe' });
  return { cert: readFileSync(certFile, 'utf8'), key: readFileSync(keyFile, 'utf8'), certFile, keyFile };
}

/** A server's pair. With no `issuer` it is self-signed, and so its own CA. */
export function makeCertificate(names = ['localhost', '127.0.0.1', '::1'], { issuer } = {}) {
  const alternativeNames = names.map((name) => `${isIP(name) ? 'IP' : 'DNS'}:${name}`);
  return issue({ extensions: [`subjectAltName=${alternativeNames.join(',')}`], issuer });
}

/** A CA. With an `issuer` it is an intermediate, and `cert` and `certFile` go on with its chain. */
export function makeAuthority({ extensions = [], ...options } = {}) {
  const basics = ['basicConstraints=critical,CA:TRUE', 'keyUsage=critical,keyCertSign'];
  const keyId = extensions.some((each) => each.startsWith('subjectKeyId')) ? [] : ['subjectKeyIdentifier=hash'];
  const issuerKeyId = options.issuer ? ['authorityKeyIdentifier=keyid'] : [];
  const pair = issue({ extensions: [...basics, ...keyId, ...issuerKeyId, ...extensions], ...options });
  if (!options.issuer) return pair;
  const cert = pair.cert + options.issuer.cert;
  return { ...pair, cert, certFile: tempFile(cert, 'chain.pem') };
}
