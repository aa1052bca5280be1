import { type Burst, Rhythm, toleranceOf } from './rhythm.js';

/** With other bursts in between, chance makes equal gaps more often, so there must be more of them, and closer. */
const CONSECUTIVE = { gaps: 3, jitter: 0.1, mostBetween: 0 };
const INTERLEAVED = { gaps: 5, jitter: 0.025, mostBetween: 3 };

type Rule = typeof CONSECUTIVE;

/** Follows bursts back from the last one, a period at a time. */
function chainOf(bursts: readonly Burst[], periodMs: number, { gaps, jitter, mostBetween }: Rule): Burst[] | undefined {
  const chain = bursts.slice(-1);
  for (let index = bursts.length - 1; chain.length <= gaps; ) {
    const wantedAt = (chain[0] as Burst).at - periodMs;
    const earlier = bursts
      .slice(Math.max(0, index - 1 - mostBetween), index)
      .findLast(({ at }) => Math.abs(at - wantedAt) <= toleranceOf(periodMs, jitter));
    if (!earlier) return undefined;
    chain.unshift(earlier);
    index = bursts.lastIndexOf(earlier);
  }
  return chain;
}

function rhythmBy(rule: Rule, bursts: readonly Burst[], maxPeriodMs: number): Rhythm | undefined {
  if (bursts.length <= rule.gaps) return undefined;
  const { at } = bursts.at(-1) as Burst;
  for (const earlier of bursts.slice(-2 - rule.mostBetween, -1).reverse()) {
    const periodMs = at - earlier.at;
    // An hourly job is within a limit of an hour even when it starts a little late.
    const chain =
      periodMs <= maxPeriodMs + toleranceOf(maxPeriodMs, INTERLEAVED.jitter) && chainOf(bursts, periodMs, rule);
    if (chain) return new Rhythm(chain, rule.jitter);
  }
  return undefined;
}

/**
 * Finds a rhythm that ends with the last of `bursts`. It is the first of these that there is:
 *
 * 1. Three equal gaps in a row.
 * 2. The same among the bursts that ended a long quiet, for a job that pauses between its calls.
 * 3. Five equal gaps with other bursts in between, for jobs with different periods.
 */
export function findRhythm(bursts: readonly Burst[], maxPeriodMs: number): Rhythm | undefined {
  const { quietMs } = bursts.at(-1) as Burst;
  const afterLongQuiet = bursts.filter((burst) => burst.quietMs >= quietMs / 2);
  return (
    rhythmBy(CONSECUTIVE, bursts, maxPeriodMs) ??
    rhythmBy(CONSECUTIVE, afterLongQuiet, maxPeriodMs) ??
    rhythmBy(INTERLEAVED, bursts, maxPeriodMs)
  );
}
