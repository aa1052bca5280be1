import { describe, expect, test } from 'vitest';
import { IdleTimeouts } from '../../src/pool/timeouts/idle-timeouts.js';
import { Rig } from './rig.js';

function pinned(policy, options = {}, limits = {}) {
  const rig = new Rig(limits);
  const site = rig.target('x', policy, { warmth: 'pinned', ...options });
  rig.pool.pin(site);
  return { rig, site };
}

describe('the floor', () => {
  test('minIdle connections stay free beside the leased ones', () => {
    const { rig, site } = pinned({ minIdle: 2 });
    rig.dialMs = 40;
    rig.advance(1100);
    rig.acquire(site);
    rig.advance(100);
    expect(rig.status('x')).toMatchObject({ leased: 1, idle: 2 });
  });

  test('a brief lease causes no dial', () => {
    const { rig, site } = pinned({ minIdle: 2 });
    rig.dialMs = 1;
    rig.advance(1100);
    rig.use(site);
    rig.advance(2000);
    expect(rig.dials).toHaveLength(2);
  });

  test('a replacement is open before the connection that it replaces retires', () => {
    const { rig } = pinned({ minIdle: 1, idleTimeout: 3000 });
    rig.dialMs = 120;
    rig.advance(30_000);
    expect(rig.connections.length).toBeGreaterThan(9);
    for (const [index, next] of rig.connections.slice(1).entries()) {
      expect(next.openedAt).toBeLessThan(rig.connections[index].closedAt ?? Infinity);
    }
  });

  test('follows the recent peak, decays to one, and ends with keepWarmFor', () => {
    const rig = new Rig();
    rig.dialMs = 10;
    rig.use(rig.target('x', { keepWarmFor: 600_000, idleTimeout: 5000 }), 4);
    const openAfter = (ms) => {
      rig.advance(ms);
      return rig.open.length;
    };
    expect([openAfter(7000), openAfter(120_000), openAfter(480_000)]).toEqual([4, 1, 0]);
  });

  test('an origin that never answered a dial is not kept warm', () => {
    const rig = new Rig();
    rig.acquire(rig.target('x', { keepWarmFor: 600_000, minIdle: 1 }));
    rig.pendingDials[0].fail();
    rig.advance(60_000);
    expect([rig.dials.length, rig.pool.status().pools]).toEqual([1, []]);
  });

  test('a waiting request takes the slot of a warming dial', () => {
    const { rig } = pinned({ minIdle: 1 }, {}, { maxConnections: 1 });
    rig.advance(0);
    rig.acquire(rig.target('y'));
    expect(rig.pendingDials.map(({ target }) => target.name)).toEqual(['y']);
  });

  test('only what the floor needs is validated in the background', () => {
    const rig = new Rig();
    const idle = rig.use(
      rig.target('x', { minIdle: 1, validateAfterInactivity: 2000 }, { backgroundChecks: Infinity }),
      3,
    );
    rig.advance(2500);
    expect(idle.map(({ checks }) => checks)).toEqual([0, 0, 1]);
  });
});

describe('politeness', () => {
  test('each connection is redialled at most once a second', () => {
    const { rig } = pinned({ minIdle: 3, idleTimeout: 100 });
    rig.dialMs = 1;
    rig.advance(9999);
    expect(rig.dials).toHaveLength(30);
  });

  test('failing dials back off, one at a time, and the floor returns with the origin', () => {
    const { rig } = pinned({ minIdle: 3 });
    for (let ms = 0; ms < 40_000; ms += 100) {
      rig.advance(ms === 0 ? 0 : 100);
      for (const dial of rig.pendingDials) dial.fail();
    }
    expect(rig.dials.map(({ startedAt }) => startedAt)).toEqual([0, 0, 0, 1000, 3000, 7000, 15_000, 31_000]);
    rig.dialMs = 10;
    rig.advance(27_000);
    expect(rig.open).toHaveLength(3);
  });

  test('warming dials are capped across origins', () => {
    const rig = new Rig({ maxConnections: 1000 });
    for (let i = 0; i < 100; i++) rig.pool.pin(rig.target(`o${i}`, { minIdle: 4 }, { warmth: 'pinned' }));
    rig.advance(5000);
    expect(rig.dials).toHaveLength(64);
  });
});

describe('learning', () => {
  const after = (closes) => {
    const timeouts = new IdleTimeouts();
    for (const close of closes) timeouts.observe(...close);
    return (usage, now = closes.at(-1)[2]) => timeouts.status(usage, 55_000, now);
  };

  test('two closes at one age and different times give the timeout away, for an hour', () => {
    const status = after([
      ['used', 3010, 4000],
      ['used', 3000, 9000],
    ]);
    expect(status('used')).toEqual({ ms: 3000, retireAfterMs: 2250, source: 'learned' });
    expect(status('unused').ms).toBe(3000);
    expect(status('used', 9000 + 3_600_000).source).toBe('configured');
  });

  test.each([
    ['one close', [['used', 3000, 4000]]],
    [
      'different ages',
      [
        ['used', 3000, 4000],
        ['used', 7000, 20_000],
      ],
    ],
    [
      'dying together',
      [
        ['used', 3000, 4000],
        ['used', 3000, 4010],
      ],
    ],
    [
      'hanging up at once',
      [
        ['unused', 200, 1000],
        ['unused', 200, 5000],
      ],
    ],
    [
      'a restart that happens to match',
      [
        ['used', 3000, 4000],
        ['used', 3000, 9000],
        ['used', 800, 9005],
      ],
    ],
    [
      'one of each kind',
      [
        ['used', 3000, 4000],
        ['unused', 3000, 9000],
      ],
    ],
  ])('%s teaches nothing', (_, closes) => {
    expect(after(closes)('used').source).toBe('configured');
  });

  test('used and unused connections are timed apart, with a margin of two seconds at most', () => {
    const status = after([
      ['used', 30_000, 1e5],
      ['used', 30_000, 2e5],
      ['unused', 5000, 3e5],
      ['unused', 5000, 4e5],
    ]);
    expect([status('used').retireAfterMs, status('unused').retireAfterMs]).toEqual([28_000, 3750]);
  });

  test('a lesson outlives the pool that learned it', () => {
    const rig = new Rig();
    const site = rig.target('x');
    const reasons = [0, 1, 2].map(() => {
      const [connection] = rig.use(site);
      rig.advance(3000);
      connection.link.close('origin_closed');
      rig.advance(10_000);
      return connection.closed;
    });
    expect(reasons).toEqual(['origin_closed', 'origin_closed', 'learned_timeout']);
  });
});
