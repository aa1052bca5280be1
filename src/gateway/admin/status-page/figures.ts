import type { CloseReason, IdleTimeoutStatus, OriginStatus } from '../../../model/pool-status.js';

// How the status page and `warmline status` write a pool's figures. This file also runs in the browser.

type LaterFields = 'failures' | 'lastFailure' | 'breaker' | 'rateLimit' | 'tunnelsOpened' | 'warming';

/** A pool as any version of the daemon reports it. */
export type ShownPool = Omit<OriginStatus, LaterFields> & Partial<Pick<OriginStatus, LaterFields>>;

const SIZES = [
  [2 ** 30, 'GiB'],
  [2 ** 20, 'MiB'],
  [2 ** 10, 'KiB'],
] as const;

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

export const sourceOf = ({ source, isDefault }: IdleTimeoutStatus): string => (isDefault ? 'default' : source);

export const formatNextCall = (inMs: number): string =>
  inMs < 0 ? `${formatSpan(-inMs)} late` : `in ${formatSpan(inMs)}`;

export function formatBytes(bytes: number): string {
  const [size, unit] = SIZES.find(([size]) => bytes >= size) ?? [1, 'B'];
  return `${short(bytes / size)} ${unit}`;
}

export const counted = (count: number, noun: string): string =>
  `${formatCount(count)} ${noun}${count === 1 ? '' : 's'}`;

export const commonestFirst = <Name extends string>(counts: Partial<Record<Name, number>>): [Name, number][] =>
  (Object.entries(counts) as [Name, number][]).filter(([, count]) => count > 0).sort((a, b) => b[1] - a[1]);

export const closesOf = ({ closed }: ShownPool): [CloseReason, number][] => commonestFirst(closed);

export const sumOf = <T>(items: readonly T[], amount: (item: T) => number): number =>
  items.reduce((sum, item) => sum + amount(item), 0);
