/** RFC 9113, sections 4 and 6. */
export const FRAME_HEADER_BYTES = 9;
export const FRAME = { data: 0, headers: 1, reset: 3, settings: 4, windowUpdate: 8, continuation: 9 } as const;
export const FLAG = { endStream: 0x1, endHeaders: 0x4, padded: 0x8, priority: 0x20 } as const;

export interface FrameHeader {
  readonly length: number;
  readonly type: number;
  readonly flags: number;
  readonly streamId: number;
}

export const frameHeaderAt = (bytes: Buffer, at: number): FrameHeader => ({
  length: bytes.readUIntBE(at, 3),
  type: bytes[at + 3] as number,
  flags: bytes[at + 4] as number,
  streamId: bytes.readUInt32BE(at + 5) & 0x7fffffff,
});

export function windowUpdateFrame(streamId: number, bytes: number): Buffer {
  const frame = Buffer.allocUnsafe(FRAME_HEADER_BYTES + 4);
  frame.writeUIntBE(4, 0, 3);
  frame[3] = FRAME.windowUpdate;
  frame[4] = 0;
  frame.writeUInt32BE(streamId, 5);
  frame.writeUInt32BE(bytes, FRAME_HEADER_BYTES);
  return frame;
}
