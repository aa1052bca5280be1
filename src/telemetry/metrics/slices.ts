import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Definition } from './definitions.js';
import type { Series } from './series.js';

/** So many histograms take well under a millisecond to write out. */
const SERIES_PER_TURN = 32;

function byDefinition(all: readonly Series[]): Map<Definition, Series[]> {
  const groups = new Map<Definition, Series[]>();
  for (const series of all) {
    const group = groups.get(series.definition);
    if (group) group.push(series);
    else groups.set(series.definition, [series]);
  }
  return groups;
}

/** Gives the series a few at a time, metric by metric, and lets requests be served in between. */
export async function* slicesOf(
  all: readonly Series[],
): AsyncGenerator<{ definition: Definition; slice: Series[]; isFirst: boolean }> {
  let inThisTurn = 0;
  for (const [definition, group] of byDefinition(all)) {
    for (let from = 0; from < group.length; from += SERIES_PER_TURN) {
      const slice = group.slice(from, from + SERIES_PER_TURN);
      inThisTurn += slice.length;
      if (inThisTurn > SERIES_PER_TURN) {
        await nextTurn();
        inThisTurn = slice.length;
      }
      yield { definition, slice, isFirst: from === 0 };
    }
  }
}
