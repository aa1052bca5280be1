// Node cuts small buffers from shared slabs, of 64 KiB on Node 24, and one that is kept keeps its whole slab alive.

/** A copy that is safe to keep for long. */
export function unpooledCopy(bytes: Uint8Array): Buffer {
  const copy = Buffer.allocUnsafeSlow(bytes.length);
  copy.set(bytes);
  return copy;
}

/** For the `ALPNProtocols` of a TLS socket, which keeps a copy for life. Only the copy of a `DataView` is unpooled. */
export function unpooledAlpn(protocols: readonly string[]): Uint8Array {
  const { buffer } = Uint8Array.from(protocols.flatMap((name) => [name.length, ...Buffer.from(name, 'latin1')]));
  return new DataView(buffer) as unknown as Uint8Array;
}
