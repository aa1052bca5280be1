import type { CloseReason, IdleTimeoutStatus, OriginStatus } from '../../../model/pool-status.js';

// How the status page and `warmline status` write a pool's figures. This file also runs in the browser.

const SPANS = [
  [86_400_000, 'd'],
  [3_600_000, 'h'],
  [60_000, 'min'],
  [1000, 's'],
] as const;

const short = (value: number): string => String(Number(value.toFixed(value < 100 ? 1 : 0)));

export function formatSpan(ms: number): string {
  const [size, unit] = SPANS.find(([size]) => ms >= size) ?? [1, 'ms'];
  return `${short(ms / size)} ${unit}`;
}

export function formatCount(count: number): string {
  if (count >= 1e9) return `${short(count / 1e9)}B`;
  if (count >= 1e6) return `${short(count / 1e6)}M`;
  return count >= 1e4 ? `${short(count / 1e3)}k` : short(count);
}

/** Rounds down, so that 100% means every one. */
export const formatShare = (part: number, whole: number): string =>
  whole === 0 ? '–' : `${Math.floor((part * 1000) / whole) / 10}%`;

export const formatIdleTimeout = ({ ms }: IdleTimeoutStatus): string => (ms === null ? 'off' : formatSpan(ms));

/** Commonest first. */
export const closesOf = ({ closed }: OriginStatus): [CloseReason, number][] =>
  (Object.entries(closed) as [CloseReason, number][]).filter(([, count]) => count > 0).sort((a, b) => b[1] - a[1]);

export const sumOf = <T>(items: readonly T[], amount: (item: T) => number): number =>
  items.reduce((sum, item) => sum + amount(item), 0);

/** Origins with a queue come first, then the busiest. */
export const byUrgency = (a: OriginStatus, b: OriginStatus): number =>
  Math.sign(b.queued) - Math.sign(a.queued) || b.requests - a.requests || (a.origin < b.origin ? -1 : 1);
