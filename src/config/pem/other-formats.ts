import { createPrivateKey, X509Certificate } from 'node:crypto';
import { attempt } from './attempt.js';
import { decodePem, type PemBlock } from './blocks.js';

// The patterns are matched against a file's first bytes, in hexadecimal.
const SEQUENCE = '^30(?:[0-7].|80|81..|82.{4}|83.{6}|84.{8})';
const PKCS12 = new RegExp(`${SEQUENCE}02010330`);
const PKCS7 = new RegExp(`${SEQUENCE}06092a864886f70d010702`);
const ENCRYPTED_PKCS8 = new RegExp(`${SEQUENCE}30(?:..|81..)06..2a864886f70d01(?:05|0c)`);
const JAVA_KEY_STORE = /^(?:feedfeed|cececece)/;

export const shellWord = (text: string): string =>
  /^[\w@%+=:,./-]+$/.test(text) ? text : `'${text.replaceAll("'", `'\\''`)}'`;

const convert = (format: string, command: string): string => `it is ${format}; convert it with: ${command}`;

const isDerKey = (key: Buffer): boolean =>
  (['pkcs8', 'pkcs1', 'sec1'] as const).some((type) => attempt(() => createPrivateKey({ key, format: 'der', type })));

/** The format of a file with no PEM block in it, and the command that makes PEM of it. */
export function describeOtherFormat(bytes: Buffer, path: string): string | undefined {
  const file = shellWord(path);
  const start = bytes.toString('hex', 0, 32);
  if (PKCS12.test(start)) return convert('PKCS#12', `openssl pkcs12 -in ${file} -nodes -out converted.pem`);
  if (PKCS7.test(start)) {
    return convert('PKCS#7 in DER', `openssl pkcs7 -inform DER -in ${file} -print_certs -out converted.pem`);
  }
  if (JAVA_KEY_STORE.test(start)) {
    const toPkcs12 = `keytool -importkeystore -srckeystore ${file} -destkeystore converted.p12 -deststoretype PKCS12`;
    return convert(
      'a Java key store (JKS)',
      `${toPkcs12} && openssl pkcs12 -in converted.p12 -nodes -out converted.pem`,
    );
  }
  if (attempt(() => new X509Certificate(bytes))) {
    return convert('a certificate in DER', `openssl x509 -inform DER -in ${file} -out converted.pem`);
  }
  if (ENCRYPTED_PKCS8.test(start) || isDerKey(bytes)) {
    return convert('a private key in DER', `openssl pkey -inform DER -in ${file} -out converted.pem`);
  }
  return describeText(decodePem(bytes), file);
}

function describeText(text: string, file: string): string | undefined {
  if (text.includes('-----BEGIN ')) return 'it has a BEGIN line, but with other text before or inside it';
  if (!/^[\sA-Za-z0-9+/=]+$/.test(text)) return undefined;
  const decoded = Buffer.from(text, 'base64');
  if (decoded.includes('-----BEGIN ')) {
    return convert('PEM encoded in Base64 once more', `base64 -d < ${file} > converted.pem`);
  }
  if (attempt(() => new X509Certificate(decoded))) {
    const command = `base64 -d < ${file} | openssl x509 -inform DER -out converted.pem`;
    return convert('a certificate in Base64 with no BEGIN line', command);
  }
  return undefined;
}

/** What a file holds in place of the block that was wanted. */
export function describeBlocks(blocks: PemBlock[], path: string): string {
  const labels = new Set(blocks.map(({ label }) => label));
  const file = shellWord(path);
  if (labels.has('PKCS7')) return convert('PKCS#7', `openssl pkcs7 -in ${file} -print_certs -out converted.pem`);
  if (labels.has('OPENSSH PRIVATE KEY')) {
    return convert('an OpenSSH key', `cp ${file} converted.pem && ssh-keygen -p -N '' -m PKCS8 -f converted.pem`);
  }
  return `it holds only ${[...labels].slice(0, 3).join(' and ')}`;
}
