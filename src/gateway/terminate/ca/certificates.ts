// The library is slow to load, so the daemon imports this file only once it needs a certificate.
import 'reflect-metadata';
import { createPrivateKey, generateKeyPairSync, type KeyObject, randomBytes, webcrypto } from 'node:crypto';
import { isIP } from 'node:net';
import * as x509 from '@peculiar/x509';
import { encodeNameConstraints, NAME_CONSTRAINTS_OID, type Subtrees } from './name-constraints.js';
import type { Validity } from './validity.js';

/** PEM text. `cert` starts with the certificate of `key`, and goes on with its chain. */
export interface KeyPair {
  readonly cert: string;
  readonly key: string;
}

/** What a certificate takes from the CA that signs it. */
export interface Issuer {
  readonly name: x509.Name;
  readonly keyId: string | undefined;
  readonly key: webcrypto.CryptoKey;
  readonly hash: string;
}

const MAX_COMMON_NAME_LENGTH = 64;
const CURVES: Record<string, { namedCurve: string; hash: string }> = {
  prime256v1: { namedCurve: 'P-256', hash: 'SHA-256' },
  secp384r1: { namedCurve: 'P-384', hash: 'SHA-384' },
  secp521r1: { namedCurve: 'P-521', hash: 'SHA-512' },
};

function algorithmOf({ asymmetricKeyType, asymmetricKeyDetails }: KeyObject): { name: string; hash: string } {
  if (asymmetricKeyType === 'rsa') return { name: 'RSASSA-PKCS1-v1_5', hash: 'SHA-256' };
  if (asymmetricKeyType === 'ed25519') return { name: 'Ed25519', hash: 'SHA-512' };
  const curve = CURVES[asymmetricKeyDetails?.namedCurve ?? ''];
  if (!curve) throw new Error("The CA's key must be RSA, Ed25519, or EC on P-256, P-384 or P-521.");
  return { name: 'ECDSA', ...curve };
}

async function signingKeyOf(key: KeyObject): Promise<Pick<Issuer, 'key' | 'hash'>> {
  const algorithm = algorithmOf(key);
  const pkcs8 = key.export({ type: 'pkcs8', format: 'der' });
  return { key: await webcrypto.subtle.importKey('pkcs8', pkcs8, algorithm, false, ['sign']), hash: algorithm.hash };
}

export async function issuerOf({ cert, key }: KeyPair): Promise<Issuer> {
  const [first = ''] = /-----BEGIN CERTIFICATE-----[^-]*-----END CERTIFICATE-----/.exec(cert) ?? [];
  const certificate = new x509.X509Certificate(first);
  return {
    name: certificate.subjectName,
    // Clients match this id byte for byte, and CAs compute it in different ways, so it is copied.
    keyId: certificate.getExtension(x509.SubjectKeyIdentifierExtension)?.keyId,
    ...(await signingKeyOf(createPrivateKey(key))),
  };
}

/** Certifies a new P-256 key. With no `issuer`, the key signs its own certificate. */
async function certify(
  commonName: string,
  extensions: x509.Extension[],
  { notBefore, notAfter }: Validity,
  issuer?: Issuer,
): Promise<KeyPair> {
  const keys = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  const publicKey = new x509.PublicKey(keys.publicKey.export({ type: 'spki', format: 'der' }));
  const subject = new x509.Name([{ O: ['warmline'] }, { CN: [commonName] }]);
  const subjectKeyId = await x509.SubjectKeyIdentifierExtension.create(publicKey);
  const signer = issuer ?? { name: subject, keyId: subjectKeyId.keyId, ...(await signingKeyOf(keys.privateKey)) };
  const serial = randomBytes(16);
  // With these top bits the number is positive and has no leading zero.
  serial.writeUInt8((serial.readUInt8(0) & 0x3f) | 0x40, 0);
  const certificate = await x509.X509CertificateGenerator.create({
    serialNumber: serial.toString('hex'),
    subject,
    issuer: signer.name,
    notBefore: new Date(notBefore),
    notAfter: new Date(notAfter),
    publicKey,
    signingKey: signer.key,
    signingAlgorithm: { name: signer.key.algorithm.name, hash: signer.hash },
    extensions: [
      ...extensions,
      subjectKeyId,
      ...(signer.keyId ? [new x509.AuthorityKeyIdentifierExtension(signer.keyId)] : []),
    ],
  });
  return {
    cert: `${certificate.toString('pem').trimEnd()}\n`,
    key: keys.privateKey.export({ type: 'pkcs8', format: 'pem' }).toString(),
  };
}

/** A server's certificate for `hosts`, which are names and addresses. With no `issuer`, it is self-signed. */
export function issueLeaf(hosts: readonly string[], validity: Validity, issuer?: Issuer): Promise<KeyPair> {
  // OpenSSL would hold an address in the common name against the CA's DNS constraints.
  const commonName = hosts.find((host) => !isIP(host) && host.length <= MAX_COMMON_NAME_LENGTH) ?? 'warmline server';
  const extensions = [
    new x509.BasicConstraintsExtension(false, undefined, true),
    new x509.KeyUsagesExtension(x509.KeyUsageFlags.digitalSignature, true),
    new x509.ExtendedKeyUsageExtension([x509.ExtendedKeyUsage.serverAuth]),
    new x509.SubjectAlternativeNameExtension(hosts.map((value) => ({ type: isIP(value) ? 'ip' : 'dns', value }))),
  ];
  return certify(commonName, extensions, validity, issuer);
}

/** A CA that can sign server certificates only. `pathLength` is how many CAs may stand below it. */
export function issueCa(
  validity: Validity,
  { pathLength = 0, constraints, issuer }: { pathLength?: number; constraints?: Subtrees; issuer?: Issuer } = {},
): Promise<KeyPair> {
  const extensions = [
    new x509.BasicConstraintsExtension(true, pathLength, true),
    new x509.KeyUsagesExtension(x509.KeyUsageFlags.keyCertSign | x509.KeyUsageFlags.cRLSign, true),
    new x509.ExtendedKeyUsageExtension([x509.ExtendedKeyUsage.serverAuth]),
    ...(constraints ? [new x509.Extension(NAME_CONSTRAINTS_OID, true, encodeNameConstraints(constraints))] : []),
  ];
  // Clients look a CA up by its name, so no two may share one.
  const commonName = `warmline ${issuer ? 'intermediate' : 'root'} CA ${randomBytes(4).toString('hex')}`;
  return certify(commonName, extensions, validity, issuer);
}
