export interface Answer {
  readonly addresses: readonly string[];
  /** Undefined where the source has none. */
  readonly ttlMs: number | undefined;
  /** A family whose query failed, so that the answer says nothing about it. */
  readonly unanswered?: 4 | 6;
}

export interface LookupFailure {
  /** As in `node:dns`. */
  readonly code: string;
}

export type LookupResult = Answer | LookupFailure;

/** The one failure that is an answer: the name has no address. */
export const NOT_FOUND = 'ENOTFOUND';
export const TIMED_OUT = 'ETIMEOUT';

export interface LookupOptions {
  readonly signal: AbortSignal;
  /** Gets each family's addresses as they come, so that a dial need not wait for both. */
  onEarly(addresses: readonly string[]): void;
}

/** Never rejects. */
export type Lookup = (name: string, options: LookupOptions) => Promise<LookupResult>;

export const withoutRootDot = (name: string): string => (name.endsWith('.') ? name.slice(0, -1) : name);
