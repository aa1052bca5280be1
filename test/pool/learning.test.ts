import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { CloseTimeout } from '../../src/pool/timeouts/close-timeout.js';
import { SilentDrops } from '../../src/pool/timeouts/silent-drops.js';
import { Rig } from './rig.js';

/** A positive number is a close at that age, and a negative one a connection that was alive at that age. */
function learned(ages) {
  const timeout = new CloseTimeout();
  for (const [index, ms] of ages.entries()) {
    if (ms > 0) timeout.noteClose(ms, 10_000 * index);
    else timeout.noteAlive(-ms, 10_000 * index);
  }
  return timeout.learnedMs(10_000 * ages.length);
}

describe('closes', () => {
  test.each([
    ['do not outrank a connection that lived longer', [-9000, 3000, 3000, 3000], undefined],
    ['do once they go on', [-9000, 3000, 3000, 3000, 3000], 3000],
    [
      'do not where survivors are many',
      Array(4)
        .fill([...Array(6).fill(-4000), 3000])
        .flat(),
      undefined,
    ],
    ['are disproved by one survivor', [3000, 3000, -4000], undefined],
    ['of a mixed fleet are not', [3000, -9000, 3000, 3000, -9000, 3000, -4000], 3000],
    ['teach the shortest of two timeouts', [3000, 3000, 9000, 9000], 3000],
  ])('%s', (_, ages, expected) => expect(learned(ages)).toBe(expected));

  test('an origin with one timeout is never believed to have another', () => {
    const ages = fc.array(fc.integer({ min: 1, max: 20_000 }), { maxLength: 40 });
    const property = fc.property(fc.integer({ min: 300, max: 15_000 }), ages, (timeoutMs, idle) => {
      const evidence = idle.map((ms) => (ms < timeoutMs ? -ms : timeoutMs));
      const closes = evidence.filter((ms) => ms > 0).length;
      expect(learned(evidence)).toBe(closes >= 2 ? timeoutMs : undefined);
    });
    fc.assert(property, { seed: 7235, numRuns: 300 });
  });

  function afterTwoCloses() {
    const rig = new Rig();
    const target = rig.target('x');
    for (let i = 0; i < 2; i++) {
      const [connection] = rig.use(target);
      rig.advance(2000);
      connection.link.close('origin_closed');
    }
    return { rig, target };
  }

  test('a trial is never leased, and disproves a false lesson', () => {
    const { rig, target } = afterTwoCloses();
    const [trial] = rig.use(target);
    rig.advance(1600);
    expect([trial.closed, rig.use(target)[0] === trial]).toEqual([undefined, false]);
    rig.advance(1000);
    expect([trial.closed, rig.status('x').idleTimeout.source]).toEqual(['learned_timeout', 'configured']);
  });

  test('one connection in twenty is a trial', () => {
    const { rig, target } = afterTwoCloses();
    const trials = Array.from({ length: 41 }, () => {
      const [connection] = rig.use(target);
      rig.advance(2000);
      const isOpen = !connection.closed;
      connection.link.close('origin_closed');
      return isOpen;
    });
    expect(trials.flatMap((isOpen, index) => (isOpen ? [index] : []))).toEqual([0, 20, 40]);
  });

  test('a request that the origin hangs up on teaches nothing, and costs only its own connection', () => {
    const rig = new Rig();
    const target = rig.target('x', { validateAfterInactivity: 2000 });
    rig.use(target, 4);
    const request = rig.acquire(target);
    rig.advance(100);
    request.connection.link.close('origin_closed');
    request.lease.reportStale(true);
    expect(rig.status('x')).toMatchObject({ idle: 3, idleTimeout: { source: 'configured', isDefault: true } });
  });
});

describe('silent drops', () => {
  /** Returns how many of 40 calls were lost on a path that forgets a flow after `dropMs`. */
  function losses(dropMs, gapMs, giveUp) {
    const rig = Object.assign(new Rig(), { dialMs: 20 });
    const target = rig.target('x', { keepWarmFor: 600_000 });
    let lost = 0;
    for (let i = 0; i < 40; i++) {
      const [request] = rig.hold(target);
      const { connection } = request;
      if (rig.now - (connection.usedAt ?? connection.openedAt) < dropMs) request.release();
      else {
        lost++;
        rig.advance(5000);
        giveUp(request);
        connection.link.close('incomplete_exchange');
        request.release('unanswered');
      }
      connection.usedAt = rig.now;
      rig.advance(gapMs);
    }
    return lost;
  }

  test.each([
    ['times out', (request) => request.lease.reportStale(false)],
    ['gives up first', () => {}],
  ])('cost only a few calls of a caller that %s', (_, giveUp) => {
    const property = fc.property(
      fc.integer({ min: 2000, max: 30_000 }),
      fc.integer({ min: 1, max: 20_000 }),
      (dropMs, moreMs) => {
        expect(losses(dropMs, dropMs + moreMs, giveUp)).toBeLessThanOrEqual(6);
      },
    );
    fc.assert(property, { seed: 7236, numRuns: 40 });
  });

  test('one slow response, or an outage, teaches nothing', () => {
    const drops = new SilentDrops();
    drops.noteLoss('timeout', 30_000, 1);
    drops.noteAnswer(0, 2);
    drops.noteLoss('timeout', 30_000, 3);
    drops.noteLoss('timeout', 0, 4);
    drops.noteAnswer(0, 5);
    expect(drops.safeIdleMs(6)).toBe(Infinity);
  });

  test('a lesson from impatient callers soon lapses', () => {
    const drops = new SilentDrops();
    for (const now of [1000, 2000, 3000]) {
      drops.noteLoss('abandoned', 1500, now);
      drops.noteAnswer(0, now);
    }
    expect([drops.safeIdleMs(4000), drops.safeIdleMs(700_000)]).toEqual([750, Infinity]);
  });

  test('resets teach only where the retry is answered', () => {
    const [blocked, forgotten] = [new SilentDrops(), new SilentDrops()];
    for (const now of [1e5, 2e5, 3e5]) {
      for (const drops of [blocked, forgotten]) drops.noteReset(30_000, now);
      forgotten.noteRetryAnswered(now - 100, now);
      for (const drops of [blocked, forgotten]) drops.noteAnswer(0, now);
    }
    expect([blocked.safeIdleMs(4e5), forgotten.safeIdleMs(4e5)]).toEqual([Infinity, 15_000]);
  });

  test('a POST waits for a validation only at an age that the route has not survived', () => {
    const rig = new Rig();
    const target = rig.target('x', { validateAfterInactivity: 2000 }, { streams: 10 });
    const [connection] = rig.use(target);
    const waited = [5000, 5400, 3000, 5800, 5800].map((idleMs) => {
      rig.advance(idleMs);
      const post = rig.acquire(target);
      const waits = post.settled === 0;
      connection.answer?.('alive');
      post.release();
      return waits;
    });
    expect(waited).toEqual([true, false, false, true, false]);
  });
});
