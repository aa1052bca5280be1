// Patterns of calls. Each is made from a source of random numbers; `target` is the least warm share and the most dials.
const [SECOND, MINUTE] = [1000, 60_000];
const SPREAD_MS = 20;
const LEARNING_BURSTS = 4;

const sorted = (times) => times.toSorted((a, b) => a - b);

/** The starts of `count` bursts. Each is off its time by up to 1% of the period, and by 1 s at most. */
const starts = (random, periodMs, count, from = periodMs, jitterMs = Math.min(periodMs / 100, SECOND)) =>
  Array.from({ length: count }, (_, index) => from + index * periodMs + jitterMs * (2 * random() - 1));

const bursts = (random, size, times) =>
  sorted(times.flatMap((at) => Array.from({ length: size }, () => at + SPREAD_MS * random())));

function apart(count, gapMs, from = 0) {
  let at = from;
  return Array.from({ length: count }, () => {
    at += gapMs();
    return at;
  });
}

const regular = (size, periodMs, jitterMs) => (random) => {
  const times = starts(random, periodMs, 24, periodMs, jitterMs);
  return { calls: bursts(random, size, times), countFrom: times[LEARNING_BURSTS - 1] + SECOND };
};

const pattern = (name, closesAfter, make, target) => ({
  name,
  closesAfter: `${[closesAfter].flat().join(' or ')} s`,
  target,
  make(random) {
    const timeouts = [closesAfter].flat();
    return { timeoutMs: () => SECOND * timeouts[Math.floor(random() * timeouts.length)], ...make(random) };
  },
});

const everyFewSeconds = (random) => ({ calls: apart(300, () => 2000 + 8000 * random()) });

export const PATTERNS = [
  pattern('One every 2 to 10 s, at random', 5, everyFewSeconds, [0.98, 1.3]),
  pattern(
    'Poisson, 30 s apart',
    75,
    (random) => ({ calls: apart(300, () => -30_000 * Math.log(1 - random())) }),
    [0.98, 0.25],
  ),
  pattern('16 every minute', 75, regular(16, MINUTE), [0.9, 1.2]),
  pattern('8 every 10 s', 5, regular(8, 10 * SECOND), [0.95, 1.3]),
  pattern('32 every 30 s', 5, regular(32, 30 * SECOND), [0.9, 1.5]),
  pattern('One every 15 minutes', 75, regular(1, 15 * MINUTE), [0.9, 3]),
  pattern('One, and never again', 5, () => ({ calls: [0], until: 120 * MINUTE }), [0, 4]),
  pattern(
    'One a second, with five restarts',
    75,
    (random) => ({
      calls: starts(random, SECOND, 600),
      restarts: sorted(Array.from({ length: 5 }, () => 10 * MINUTE * random())),
    }),
    [0, Infinity],
  ),
  pattern('Two jobs: 8 every minute, and 4 every 97 s', 5, (random) => {
    const [first, second] = [starts(random, MINUTE, 48), starts(random, 97 * SECOND, 29, 97 * SECOND * random())];
    return { calls: sorted([...bursts(random, 8, first), ...bursts(random, 4, second)]), countFrom: 12.5 * MINUTE };
  }),
  pattern('8 every 20 s, and then every 45 s', 5, (random) => {
    const times = [...starts(random, 20 * SECOND, 20), ...starts(random, 45 * SECOND, 20, 445 * SECOND)];
    return { calls: bursts(random, 8, times), countFrom: times[LEARNING_BURSTS - 1] + SECOND };
  }),
  pattern('8 every 30 s, and then none', 5, (random) => ({ ...regular(8, 30 * SECOND)(random), until: 120 * MINUTE })),
  pattern('4 every minute, each up to 3 s off its time', 5, regular(4, MINUTE, 3 * SECOND)),
  pattern('A job every 15 minutes, of 12 calls 1 to 4 s apart', 5, (random) => {
    const times = starts(random, 15 * MINUTE, 12);
    const calls = times.flatMap((at) => [at, ...apart(11, () => 1000 + 3000 * random(), at)]);
    return { calls, countFrom: times[LEARNING_BURSTS - 1] + MINUTE };
  }),
  pattern('A job every 15 minutes, of 20 calls 1 s apart', 5, (random) => {
    const times = starts(random, 15 * MINUTE, 12);
    return {
      calls: times.flatMap((at) => starts(random, SECOND, 20, at)),
      countFrom: times[LEARNING_BURSTS - 1] + MINUTE,
    };
  }),
  pattern('One every 2 to 10 s, to a mixed fleet', [5, 75], everyFewSeconds),
  pattern('Poisson, 30 s apart, to an impatient origin', 5, (random) => ({
    calls: apart(300, () => -30_000 * Math.log(1 - random())),
  })),
];
