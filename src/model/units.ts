const MS_PER: Record<string, number> = {};
for (const [ms, names] of [
  [1, 'ms msec millisecond milliseconds'],
  [1000, 's sec secs second seconds'],
  [60_000, 'm min mins minute minutes'],
  [3_600_000, 'h hr hour hours'],
  [86_400_000, 'd day days'],
] as const) {
  for (const name of names.split(' ')) MS_PER[name] = ms;
}

const DURATION_PART = /\s*(\d+(?:\.\d+)?|\.\d+)\s*([a-z]+)/y;
const SIZE = /^(\d+(?:\.\d+)?)\s*(?:([kmgt])(?:ib?|b)?|b|bytes?)$/;
const MAX_QUANTITY_LENGTH = 64;

/** Milliseconds of `250ms`, `30 s` or `1m30s`; `Infinity` for `off`; undefined for anything else. */
export function parseDuration(written: string): number | undefined {
  const text = written.trim().toLowerCase();
  if (text === 'off') return Infinity;
  if (text === '' || text.length > MAX_QUANTITY_LENGTH) return undefined;
  let total = 0;
  for (DURATION_PART.lastIndex = 0; DURATION_PART.lastIndex < text.length; ) {
    const [, amount, unit = ''] = DURATION_PART.exec(text) ?? [];
    if (!Object.hasOwn(MS_PER, unit)) return undefined;
    total += Number(amount) * (MS_PER[unit] as number);
  }
  return total;
}

/** Bytes of `64KiB`, `64kb` or `1 M`; `Infinity` for `off`. As in nginx, every prefix is a power of 1024. */
export function parseSize(written: string): number | undefined {
  const text = written.trim().toLowerCase();
  if (text === 'off') return Infinity;
  const match = text.length <= MAX_QUANTITY_LENGTH && SIZE.exec(text);
  if (!match) return undefined;
  return Math.round(Number(match[1]) * 1024 ** (match[2] ? 'kmgt'.indexOf(match[2]) + 1 : 0));
}

export function formatDuration(ms: number): string {
  if (ms === Infinity) return 'off';
  if (ms === 0) return '0s';
  for (const unit of ['h', 'm', 's']) {
    const size = MS_PER[unit] as number;
    if (ms % size === 0) return `${ms / size}${unit}`;
  }
  return `${Number(ms.toFixed(3))}ms`;
}

export function formatSize(bytes: number): string {
  if (bytes === Infinity) return 'off';
  for (const [unit, size] of [
    ['GiB', 2 ** 30],
    ['MiB', 2 ** 20],
    ['KiB', 2 ** 10],
  ] as const) {
    if (bytes > 0 && bytes % size === 0) return `${bytes / size}${unit}`;
  }
  return `${bytes}B`;
}
