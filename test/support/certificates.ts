import { selfSignedCertificate } from '../../src/cli/demo/certificate.js';
import { tempFile } from './files.js';

/** A self-signed pair, as text and as files. It is its own CA. */
export function makeCertificate(names = ['localhost', '127.0.0.1', '::1']) {
  const { cert, key } = selfSignedCertificate(names);
  return { cert, key, certFile: tempFile(cert, 'cert.pem'), keyFile: tempFile(key, 'key.pem') };
}
