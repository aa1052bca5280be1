import { Set as Asn1Set, type BaseBlock, Constructed, Integer, ObjectIdentifier, OctetString, Sequence } from 'asn1js';

const OID = {
  data: '1.2.840.113549.1.7.1',
  certBag: '1.2.840.113549.1.12.10.1.3',
  x509Certificate: '1.2.840.113549.1.9.22.1',
  /** Java trusts only a certificate that has this attribute. */
  trustedKeyUsage: '2.16.840.1.113894.746875.1.1',
  anyExtendedKeyUsage: '2.5.29.37.0',
};

const sequence = (...value: BaseBlock[]): Sequence => new Sequence({ value });
const oid = (value: string): ObjectIdentifier => new ObjectIdentifier({ value });
const set = (...value: BaseBlock[]): Asn1Set => new Asn1Set({ value });
const explicit = (inner: BaseBlock): Constructed =>
  new Constructed({ idBlock: { tagClass: 3, tagNumber: 0 }, value: [inner] });
const data = (content: BaseBlock): Sequence =>
  sequence(oid(OID.data), explicit(new OctetString({ valueHex: content.toBER() })));

const trustedCertificate = (der: Uint8Array): Sequence =>
  sequence(
    oid(OID.certBag),
    explicit(sequence(oid(OID.x509Certificate), explicit(new OctetString({ valueHex: der })))),
    set(sequence(oid(OID.trustedKeyUsage), set(oid(OID.anyExtendedKeyUsage)))),
  );

/** A trust store (RFC 7292). It has no encryption and no MAC, so Java opens it with any password or with none. */
export function pkcs12TrustStore(certificates: readonly Uint8Array[]): Uint8Array {
  const contents = data(sequence(...certificates.map(trustedCertificate)));
  return new Uint8Array(sequence(new Integer({ value: 3 }), data(sequence(contents))).toBER());
}
