import type { OriginPattern } from './config.js';

/** An origin. With no scheme or no port, it is matched only by the patterns that have none either. */
export type Asked = Pick<OriginPattern, 'scheme' | 'host' | 'port'>;

/** The position of the first pattern with each scheme and port. */
type Positions = Map<string, number>;

/** `::ffff:a00:1` reaches 10.0.0.1, so a rule for one must hold for the other. */
export function unmapped(host: string): string {
  const match = host.startsWith('::ffff:') && /^::ffff:([0-9a-f]+):([0-9a-f]+)$/.exec(host);
  if (!match) return host;
  const halves = match.slice(1).map((half) => Number.parseInt(half, 16));
  return halves.flatMap((half) => [half >> 8, half & 0xff]).join('.');
}

const keyOf = (scheme: string | undefined, port: number | undefined): string => `${scheme ?? ''}:${port ?? ''}`;

/**
 * Finds the first of a list of patterns that matches an origin, in a time that does not grow with the list.
 * 1. A pattern with no scheme matches either, and one with no port matches any.
 * 2. `*.example.com` matches every name below `example.com`, at any depth, but not that name itself.
 * 3. `*` matches every host.
 */
export class PatternIndex {
  readonly #byHost = new Map<string, Positions>();
  readonly #byParent = new Map<string, Positions>();

  /** An undefined item keeps its position and matches nothing. */
  constructor(patterns: readonly (OriginPattern | undefined)[]) {
    for (const [position, pattern] of patterns.entries()) if (pattern) this.#add(pattern, position);
  }

  /** Infinity where none matches, so that `Math.min` picks the first of several answers. */
  first({ scheme, host, port }: Asked): number {
    const keys = [keyOf(scheme, port), keyOf(scheme, undefined), keyOf(undefined, port), keyOf(undefined, undefined)];
    const firstIn = (positions: Positions | undefined): number =>
      positions ? Math.min(...keys.map((key) => positions.get(key) ?? Infinity)) : Infinity;
    let first = Math.min(firstIn(this.#byHost.get(unmapped(host))), firstIn(this.#byParent.get('')));
    for (let dot = host.indexOf('.'); dot >= 0; dot = host.indexOf('.', dot + 1)) {
      first = Math.min(first, firstIn(this.#byParent.get(host.slice(dot + 1))));
    }
    return first;
  }

  /** The first pattern that matches every origin that `pattern` does. */
  firstCovering(pattern: OriginPattern): number {
    return this.first(pattern.wildcard ? { ...pattern, host: `*.${pattern.host}` } : pattern);
  }

  #add({ scheme, host, wildcard, port }: OriginPattern, position: number): void {
    const [table, name] = wildcard ? [this.#byParent, host] : [this.#byHost, unmapped(host)];
    const positions: Positions = table.get(name) ?? new Map();
    const key = keyOf(scheme, port);
    if (!positions.has(key)) positions.set(key, position);
    table.set(name, positions);
  }
}
