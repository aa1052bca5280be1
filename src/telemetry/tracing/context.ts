import { randomFillSync } from 'node:crypto';

export const SAMPLED = 0x01;

/** A span's place in its trace, as it travels between processes. */
export interface TraceContext {
  readonly traceId: string;
  readonly spanId: string;
  readonly flags: number;
  /** The `tracestate` field. */
  readonly state: string | undefined;
}

export const isSampled = ({ flags }: TraceContext): boolean => (flags & SAMPLED) !== 0;

/** An id is a slice that keeps its whole string alive, so the strings are far shorter than a draw. */
const BYTES_PER_STRING = 512;

const randomBytes = Buffer.alloc(32 * BYTES_PER_STRING);
let usedBytes = randomBytes.length;
let randomDigits = '';
let usedDigits = 0;

/** Drawn in bulk: one call into the generator for each id would cost more than the rest of an unsampled request. */
function randomHex(digits: number): string {
  if (usedDigits + digits > randomDigits.length) {
    if (usedBytes === randomBytes.length) {
      randomFillSync(randomBytes);
      usedBytes = 0;
    }
    randomDigits = randomBytes.toString('hex', usedBytes, usedBytes + BYTES_PER_STRING);
    usedBytes += BYTES_PER_STRING;
    usedDigits = 0;
  }
  usedDigits += digits;
  return randomDigits.slice(usedDigits - digits, usedDigits);
}

export const newTraceId = (): string => randomHex(32);

export const newSpanId = (): string => randomHex(16);

export const childOf = ({ traceId, flags, state }: TraceContext): TraceContext => ({
  traceId,
  spanId: newSpanId(),
  flags,
  state,
});
