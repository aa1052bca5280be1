const HANDSHAKE_RECORD = 0x16;
const TLS_MAJOR_VERSION = 3;
const CLIENT_HELLO = 1;
const ALPN_EXTENSION = 16;
const RECORD_HEADER_BYTES = 5;
const MESSAGE_HEADER_BYTES = 4;
const VERSION_AND_RANDOM_BYTES = 34;

/** Reads the length-prefixed vectors of a TLS message. One that runs past the end throws a `RangeError`. */
class VectorReader {
  constructor(
    private readonly bytes: Buffer,
    private at = 0,
  ) {}

  get hasMore(): boolean {
    return this.at < this.bytes.length;
  }

  number(size: number): number {
    this.at += size;
    return this.bytes.readUIntBE(this.at - size, size);
  }

  vector(lengthSize: number): Buffer {
    const length = this.number(lengthSize);
    this.at += length;
    if (this.at > this.bytes.length) throw new RangeError('The vector is longer than its message.');
    return this.bytes.subarray(this.at - length, this.at);
  }
}

/** The body of the first handshake message, which may be spread over several records. */
function firstMessage(bytes: Buffer): Buffer | 'incomplete' | 'invalid' {
  const fragments: Buffer[] = [];
  let received = 0;
  let wanted = Infinity;
  for (let at = 0; received < wanted; ) {
    if ((bytes[at] ?? HANDSHAKE_RECORD) !== HANDSHAKE_RECORD) return 'invalid';
    if ((bytes[at + 1] ?? TLS_MAJOR_VERSION) !== TLS_MAJOR_VERSION) return 'invalid';
    if (at + RECORD_HEADER_BYTES > bytes.length) return 'incomplete';
    const length = bytes.readUInt16BE(at + 3);
    const start = at + RECORD_HEADER_BYTES;
    if (length === 0 || (at === 0 && (bytes[start] ?? CLIENT_HELLO) !== CLIENT_HELLO)) return 'invalid';
    at = start + length;
    if (at > bytes.length) return 'incomplete';
    fragments.push(bytes.subarray(start, at));
    received += length;
    if (wanted === Infinity && received >= MESSAGE_HEADER_BYTES)
      wanted = MESSAGE_HEADER_BYTES + Buffer.concat(fragments, MESSAGE_HEADER_BYTES).readUIntBE(1, 3);
  }
  return Buffer.concat(fragments, wanted).subarray(MESSAGE_HEADER_BYTES);
}

function protocolsIn(hello: Buffer): string[] {
  const reader = new VectorReader(hello, VERSION_AND_RANDOM_BYTES);
  // The session id, the cipher suites and the compression methods come first.
  for (const lengthSize of [1, 2, 1]) reader.vector(lengthSize);
  const protocols: string[] = [];
  if (!reader.hasMore) return protocols;
  for (const extensions = new VectorReader(reader.vector(2)); extensions.hasMore; ) {
    const type = extensions.number(2);
    const data = extensions.vector(2);
    if (type !== ALPN_EXTENSION) continue;
    for (const names = new VectorReader(new VectorReader(data).vector(2)); names.hasMore; )
      protocols.push(names.vector(1).toString('latin1'));
  }
  return protocols;
}

/** The ALPN protocols that the ClientHello at the start of `bytes` offers (RFC 8446 section 4.1.2, RFC 7301). */
export function offeredProtocols(bytes: Buffer): string[] | 'incomplete' | 'invalid' {
  const hello = firstMessage(bytes);
  try {
    return typeof hello === 'string' ? hello : protocolsIn(hello);
  } catch {
    return 'invalid';
  }
}
