import { configFrom } from '../../dist/config/load.js';
import { Pool } from '../../dist/pool/pool.js';
import { atLeast, atMost } from '../report.mjs';
import { measureWarmth } from '../warmth/measure.mjs';
import { PATTERNS } from '../warmth/patterns.mjs';

const SEEDS = 40;

function targetsOf({ name, target, warm, dials, lessons }) {
  if (!target) return [];
  const [leastWarm, mostDials] = target;
  if (mostDials === Infinity) return [atMost(`${name}: seeds with a false lesson`, lessons, 0)];
  const warmth = leastWarm > 0 ? [atLeast(`${name}: % warm`, 100 * warm, 100 * leastWarm)] : [];
  return [...warmth, atMost(`${name}: dials a call`, dials, mostDials)];
}

export default function warmth() {
  const results = PATTERNS.map((pattern) => ({ ...pattern, ...measureWarmth(Pool, configFrom({}), pattern, SEEDS) }));
  return {
    title: 'Warmth on a fake clock',
    columns: ['Calls', 'The origin closes after', '% warm', 'Dials a call', 'With foresight, all warm'],
    rows: results.map((each) => [each.name, each.closesAfter, 100 * each.warm, each.dials, each.leastDials]),
    targets: results.flatMap(targetsOf),
  };
}
