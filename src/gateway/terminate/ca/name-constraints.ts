import type { X509Certificate } from 'node:crypto';
import { createRequire } from 'node:module';
import { isIP } from 'node:net';
import type * as Asn1 from 'asn1js';
import ipaddr from 'ipaddr.js';

/** An `ip` subtree is an address followed by its mask. A `directory` one limits certificates' subjects. */
export type Subtree = { kind: 'dns'; name: string } | { kind: 'ip'; bytes: Uint8Array } | { kind: 'directory' };

/** One certificate's name constraints (RFC 5280, section 4.2.1.10). */
export interface Subtrees {
  readonly permitted: readonly Subtree[];
  readonly excluded: readonly Subtree[];
}

export const NAME_CONSTRAINTS_OID = '2.5.29.30';
const ENCODED_OID = Buffer.from('0603551d1e', 'hex');
const CONTEXT_SPECIFIC = 3;
const TAG = { permitted: 0, excluded: 1, extensions: 3, dns: 2, directory: 4, ip: 7 } as const;

// Most CAs have no constraints, and never load the parser.
const loadAsn1 = (): typeof Asn1 => createRequire(import.meta.url)('asn1js');

const childrenOf = (node: Asn1.AsnType | undefined): Asn1.AsnType[] =>
  node?.idBlock.isConstructed ? (node as Asn1.Constructed).valueBlock.value : [];
const contentOf = (node: Asn1.AsnType | undefined): Buffer =>
  Buffer.from((node as Asn1.Primitive | undefined)?.valueBlock.valueHexView ?? []);
const tagged = (nodes: Asn1.AsnType[], tag: number): Asn1.AsnType | undefined =>
  nodes.find(({ idBlock }) => idBlock.tagClass === CONTEXT_SPECIFIC && idBlock.tagNumber === tag);

function readSubtree(node: Asn1.AsnType): Subtree[] {
  const [base] = childrenOf(node);
  switch (base?.idBlock.tagNumber) {
    case TAG.dns:
      return [{ kind: 'dns', name: contentOf(base).toString('latin1').toLowerCase() }];
    case TAG.ip:
      return [{ kind: 'ip', bytes: contentOf(base) }];
    case TAG.directory:
      return [{ kind: 'directory' }];
    default:
      return [];
  }
}

/** Undefined where the certificate has none. */
export function nameConstraintsOf({ raw }: X509Certificate): Subtrees | undefined {
  if (!raw.includes(ENCODED_OID)) return undefined;
  const { fromBER } = loadAsn1();
  const [signedPart] = childrenOf(fromBER(raw).result);
  const [extensions] = childrenOf(tagged(childrenOf(signedPart), TAG.extensions));
  const extension = childrenOf(extensions)
    .map(childrenOf)
    .find(([id]) => id && ENCODED_OID.equals(id.valueBeforeDecodeView));
  if (!extension) return undefined;
  const lists = childrenOf(fromBER(contentOf(extension.at(-1))).result);
  const subtrees = (tag: number): Subtree[] => childrenOf(tagged(lists, tag)).flatMap(readSubtree);
  return { permitted: subtrees(TAG.permitted), excluded: subtrees(TAG.excluded) };
}

export function encodeNameConstraints(constraints: Subtrees): ArrayBuffer {
  const { Constructed, Primitive, Sequence } = loadAsn1();
  const idBlock = (tagNumber: number) => ({ tagClass: CONTEXT_SPECIFIC, tagNumber });
  const encode = (subtree: Subtree): Asn1.Sequence[] => {
    if (subtree.kind === 'directory') return [];
    const valueHex = subtree.kind === 'dns' ? Buffer.from(subtree.name) : subtree.bytes;
    return [new Sequence({ value: [new Primitive({ idBlock: idBlock(TAG[subtree.kind]), valueHex })] })];
  };
  const lists = (['permitted', 'excluded'] as const)
    .filter((list) => constraints[list].length > 0)
    .map((list) => new Constructed({ idBlock: idBlock(TAG[list]), value: constraints[list].flatMap(encode) }));
  return new Sequence({ value: lists }).toBER();
}

function covers(subtree: Subtree, host: string): boolean {
  if (subtree.kind === 'dns') {
    const { name } = subtree;
    // A leading dot leaves out the name itself, and an empty name covers all.
    return name === '' || name.startsWith('.') ? host.endsWith(name) : `.${host}`.endsWith(`.${name}`);
  }
  if (subtree.kind !== 'ip') return false;
  const address = ipaddr.parse(host).toByteArray();
  const { bytes } = subtree;
  return (
    bytes.length === 2 * address.length &&
    address.every((byte, i) => ((byte ^ (bytes[i] ?? 0)) & (bytes[address.length + i] ?? 0)) === 0)
  );
}

/** Whether a client would accept our certificate for `host`. Names and addresses are constrained apart. */
export function allows({ permitted, excluded }: Subtrees, host: string): boolean {
  // Our certificates have subjects of our own choosing, which lie in nobody's directory.
  if (permitted.some(({ kind }) => kind === 'directory')) return false;
  const kindOfHost = isIP(host) ? 'ip' : 'dns';
  const ofKind = (subtrees: readonly Subtree[]): Subtree[] => subtrees.filter(({ kind }) => kind === kindOfHost);
  const coversHost = (subtree: Subtree): boolean => covers(subtree, host);
  if (ofKind(excluded).some(coversHost)) return false;
  return ofKind(permitted).length === 0 || ofKind(permitted).some(coversHost);
}
