import { dialsWithForesight, seeded, simulate } from './simulation.mjs';

/** Plays a pattern once for each seed. Dials are per call, and `lessons` counts the seeds in which restarts taught one. */
export function measureWarmth(Pool, config, pattern, seeds) {
  const sum = { calls: 0, warm: 0, dials: 0, leastDials: 0, lessons: 0 };
  for (let seed = 1; seed <= seeds; seed++) {
    const random = seeded(seed);
    const traffic = pattern.make(random);
    const { calls, warm, dials, learned } = simulate(Pool, config, traffic, random);
    sum.calls += calls;
    sum.warm += warm;
    sum.dials += dials;
    sum.lessons += Number(learned);
    sum.leastDials += dialsWithForesight(config, traffic);
  }
  const { calls, warm, dials, leastDials, lessons } = sum;
  return { warm: warm / calls, dials: dials / calls, leastDials: leastDials / calls, lessons };
}
