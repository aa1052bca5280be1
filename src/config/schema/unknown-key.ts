/** Advice for a key that a section lacks. `known` has the section's keys, each with the keys under it. */
export function adviseOnKey(key: string, known: ReadonlyMap<string, readonly string[]>): string {
  const names = [...known.keys()];
  if (/^\w+[:=]/.test(key)) return 'unknown key; expected a colon and a space between a key and its value';
  const parent = names.find((name) => known.get(name)?.includes(key));
  const nearest = nearestTo(key, names);
  if (parent)
    return `unknown key; ${nearest ? `did you mean "${nearest}"? Otherwise ` : ''}it belongs under "${parent}"`;
  return nearest ? `unknown key; did you mean "${nearest}"?` : `unknown key; expected one of ${names.join(', ')}`;
}

const plain = (name: string): string => name.toLowerCase().replace(/[\s_-]/g, '');

function nearestTo(key: string, names: string[]): string | undefined {
  const written = plain(key.slice(0, 64));
  const ranked = names
    .map((name) => ({ name, edits: editDistance(written, plain(name)) }))
    .sort((a, b) => a.edits - b.edits);
  const overlaps = (name: string): boolean => name.includes(written) || written.includes(name);
  const found =
    ranked.find(({ edits }) => edits <= Math.max(1, written.length / 3)) ??
    ranked.find(({ name }) => written.length > 1 && overlaps(plain(name)));
  return found?.name;
}

/** Insertions, deletions, replacements and swaps of neighbours each count one. */
function editDistance(from: string, to: string): number {
  const rows: number[][] = [];
  const at = (i: number, j: number): number => rows[i]?.[j] ?? Infinity;
  for (let i = 0; i <= from.length; i++) {
    const row = [i];
    rows.push(row);
    for (let j = 1; j <= to.length; j++) {
      const replace = at(i - 1, j - 1) + (from[i - 1] === to[j - 1] ? 0 : 1);
      const swap = from[i - 1] === to[j - 2] && from[i - 2] === to[j - 1] ? at(i - 2, j - 2) + 1 : Infinity;
      row.push(Math.min(at(i - 1, j) + 1, at(i, j - 1) + 1, replace, swap));
    }
  }
  return at(from.length, to.length);
}
