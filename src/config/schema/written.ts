// A configuration as written is a tree of mappings, lists and text, before the schema gives it meaning.

export type KeyPath = readonly PropertyKey[];

export type Mapping = Record<string, unknown>;

/** Text that came from the environment. It may be a secret, so errors give `variables` in its place. */
export class FromEnv {
  constructor(
    readonly text: string,
    readonly variables: string[],
  ) {}
}

export const isMapping = (value: unknown): value is Mapping =>
  typeof value === 'object' && value !== null && !Array.isArray(value) && !(value instanceof FromEnv);

export function textOf(value: unknown): string | undefined {
  if (value instanceof FromEnv) return value.text.trim();
  return typeof value === 'string' ? value.trim() : undefined;
}

export const isOff = (value: unknown): boolean => /^(off|false|no)$/i.test(textOf(value) ?? '');

export const isOn = (value: unknown): boolean => /^(on|true|yes)$/i.test(textOf(value) ?? '');

/** What is written at `keys` below `value`. */
export const writtenAt = (value: unknown, ...keys: string[]): unknown =>
  keys.reduce((inner, key) => (isMapping(inner) ? inner[key] : undefined), value);

export const isWritten = (value: unknown, ...keys: string[]): boolean => writtenAt(value, ...keys) !== undefined;

/** Cuts a key where it stops looking like one: after a missing colon or space, the rest is a value. */
export function safeKey(key: string): string {
  const [start = ''] = /^[\p{L}\p{N}_.*$-]{0,64}/u.exec(key) ?? [];
  return start === key ? key : `${start}…`;
}

export const formatPath = (path: KeyPath): string =>
  path.map((key, i) => (typeof key === 'number' ? `[${key}]` : `${i ? '.' : ''}${safeKey(String(key))}`)).join('');
