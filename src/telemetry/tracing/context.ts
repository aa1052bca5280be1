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

const randomBytes = Buffer.alloc(2048);
let randomDigits = '';
let usedDigits = 0;

/** Drawn in bulk: one call into the generator for each id would cost more than the rest of an unsampled request. */
function randomHex(digits: number): string {
  if (usedDigits + digits > randomDigits.length) {
    randomDigits = randomFillSync(randomBytes).toString('hex');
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
