import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { measureWarmth } from '../../bench/warmth/measure.mjs';
import { PATTERNS } from '../../bench/warmth/patterns.mjs';
import { configFrom } from '../../src/config/load.js';
import { Pool } from '../../src/pool/pool.js';
import { Forecast } from '../../src/pool/warming/forecast.js';

const HOUR = 3_600_000;
const TIMING = { leadMs: 300, lifeMs: 3000 };

function after(times, size = 1, maxPeriodMs = HOUR) {
  const forecast = new Forecast();
  for (const at of times) {
    forecast.noteRequest(at, maxPeriodMs);
    forecast.noteDemand(size);
  }
  return forecast;
}

const every = (periodMs, count, from = 0) => Array.from({ length: count }, (_, index) => from + index * periodMs);

describe('a forecast', () => {
  test('takes three equal gaps', () => {
    expect(after(every(60_000, 3)).nextBurst(130_000)).toBeUndefined();
    expect(after(every(60_000, 4), 5).nextBurst(190_000)).toEqual({ at: 240_000, periodMs: 60_000, size: 5 });
  });

  test('wants connections only around the expected time, and lapses after two misses', () => {
    const forecast = after(every(60_000, 4), 5);
    const wanted = [200_000, 239_000, 270_000, 299_500, 359_500].map(
      (now) => forecast.predict(now, TIMING).connections,
    );
    expect(wanted).toEqual([0, 5, 0, 5, 0]);
    expect(forecast.predict(320_000, TIMING).changesAt).toBe(Infinity);
  });

  test('finds the rhythm of a job whose own calls are evenly paced', () => {
    const forecast = after(every(900_000, 4).flatMap((at) => every(1000, 20, at)));
    expect(forecast.nextBurst(3_000_000)).toMatchObject({ at: 3_600_000, periodMs: 900_000 });
  });

  test('survives one miss', () => {
    expect(after([...every(60_000, 4), 300_000]).nextBurst(301_000)).toMatchObject({ at: 360_000, periodMs: 60_000 });
  });

  test('learns no gap beyond the limit, and nothing where that is zero', () => {
    expect(after(every(60_000, 8), 1, 30_000).nextBurst(430_000)).toBeUndefined();
    expect(after(every(60_000, 8), 1, 0).nextBurst(430_000)).toBeUndefined();
  });

  test('is the same after it has been recorded and read back', () => {
    const forecast = after(every(900_000, 6), 3);
    const copy = Forecast.from(forecast.records(4_600_000), 50, HOUR);
    expect(copy.nextBurst(50)).toEqual({ at: 800_050, periodMs: 900_000, size: 3 });
  });

  test('expects each burst of any steady rhythm', () => {
    const offsets = fc.array(fc.integer({ min: -100, max: 100 }), { minLength: 12, maxLength: 12 });
    const property = fc.property(fc.integer({ min: 5000, max: HOUR }), offsets, (periodMs, jitter) => {
      const times = every(periodMs, 12).map((at, index) => at + jitter[index]);
      return times.slice(4).every((at, index) => {
        const forecast = after(times.slice(0, 4 + index), 7);
        return forecast.predict(at - TIMING.leadMs, TIMING).connections === 7;
      });
    });
    fc.assert(property, { seed: 7232, numRuns: 200 });
  });

  test('stays within its bounds, and always runs out, whatever the calls', () => {
    const gaps = fc.array(fc.constantFrom(10, 800, 1000, 2000, 3000, 7000, 60_000), { maxLength: 300, size: 'max' });
    const property = fc.property(gaps, (all) => {
      const times = [0];
      for (const gap of all) times.push(times.at(-1) + gap);
      const [forecast, now] = [after(times), times.at(-1)];
      expect(forecast.records(now).length).toBeLessThanOrEqual(64);
      let changes = 0;
      for (let at = now; at !== Infinity && changes < 100; changes++) at = forecast.predict(at, TIMING).changesAt;
      expect(changes).toBeLessThan(30);
    });
    fc.assert(property, { seed: 7233, numRuns: 100 });
  });
});

test.each(PATTERNS.filter(({ target }) => target))('on default settings, "$name" meets its target', (pattern) => {
  const { warm, dials, lessons } = measureWarmth(Pool, configFrom({}), pattern, 5);
  expect(warm).toBeGreaterThanOrEqual(pattern.target[0]);
  expect(dials).toBeLessThanOrEqual(pattern.target[1]);
  expect(lessons).toBe(0);
});
