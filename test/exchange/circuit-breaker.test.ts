import { expect, test, vi } from 'vitest';
import { CircuitBreaker } from '../../src/exchange/protection/circuit-breaker.js';
import { Failure } from '../../src/model/failure.js';

const SETTINGS = { failures: 3, pause: 1000, maxPause: 5000 };

function setUp(random = 0) {
  let now = 0;
  const changes = [];
  const breaker = new CircuitBreaker('https://api.test', SETTINGS, {
    clock: { now: () => now },
    random: () => random,
    changed: (state) => changes.push(state),
  });
  const admit = (onRevoked = () => {}) => breaker.admit(onRevoked, now);
  const send = () => {
    const permit = admit();
    expect(permit).not.toBeInstanceOf(Failure);
    breaker.noteSent(permit);
    return permit;
  };
  const run = (...outcomes) => {
    for (const outcome of outcomes) {
      const permit = send();
      if (outcome === 'fails') breaker.noteFailure(permit);
      if (outcome === 'succeeds' || outcome === 'is cut') breaker.noteSuccess(permit);
      if (outcome === 'is cut') breaker.noteFailure(permit);
      breaker.release(permit);
    }
  };
  const pass = (ms) => {
    now += ms;
  };
  return { breaker, changes, admit, send, run, pass, open: () => run('fails', 'fails', 'fails') };
}

test('only failures in a row open it, and a cancel neither counts nor ends the run', () => {
  const { breaker, run, admit } = setUp();
  run('fails', 'fails', 'succeeds', 'fails', 'is cancelled', 'fails');
  expect(breaker.state).toBe('closed');
  run('fails');
  expect(admit()).toMatchObject({ type: 'destination_unavailable', status: 503, retryAfterMs: 1000 });
});

test('an origin that cuts every body opens it, though each head looked well', () => {
  const { breaker, run } = setUp();
  run('is cut', 'is cut', 'succeeds', 'is cut', 'is cut');
  expect(breaker.state).toBe('closed');
  run('is cut');
  expect(breaker.state).toBe('open');
});

test('after the pause one trial goes, and its success closes it afresh', () => {
  const { breaker, open, pass, admit, send, run, changes } = setUp();
  open();
  pass(999);
  expect(admit().retryAfterMs).toBe(1);
  pass(1);
  const trial = send();
  expect(admit()).toBeInstanceOf(Failure);
  breaker.noteSuccess(trial);
  run('fails', 'fails');
  expect(changes).toEqual(['open', 'half_open', 'closed']);
});

test('each failed trial doubles the pause up to maxPause, with jitter, and a recovery resets it', () => {
  const { open, pass, admit, run } = setUp(0.5);
  const pauses = [];
  open();
  for (const outcome of ['fails', 'fails', 'fails', 'fails', 'succeeds']) {
    pauses.push(admit().retryAfterMs);
    pass(pauses.at(-1));
    run(outcome);
  }
  open();
  expect([...pauses, admit().retryAfterMs]).toEqual([1100, 2200, 4400, 5000, 5000, 1100]);
});

test('a trial whose body is cut doubles the pause like any other that fails', () => {
  const { open, pass, admit, run } = setUp();
  open();
  for (const pause of [1000, 2000, 4000]) {
    expect(admit().retryAfterMs).toBe(pause);
    pass(pause);
    run('is cut');
  }
});

test('a trial that is cancelled, or takes over a minute, makes way for another', () => {
  const { breaker, open, pass, admit, send, run } = setUp();
  open();
  pass(1000);
  run('is cancelled');
  send();
  pass(59_999);
  expect(admit()).toBeInstanceOf(Failure);
  pass(1);
  run('succeeds');
  expect(breaker.state).toBe('closed');
});

test('results from before it opened change nothing, in any state', () => {
  const { breaker, open, pass, admit, send, run } = setUp();
  const early = Array.from({ length: 6 }, send);
  open();
  breaker.noteSuccess(early.pop());
  breaker.noteFailure(early.pop());
  expect(admit().retryAfterMs).toBe(1000);
  pass(1000);
  const trial = send();
  breaker.noteSuccess(early.at(-1));
  breaker.release(early.pop());
  expect(admit()).toBeInstanceOf(Failure);
  breaker.noteSuccess(trial);
  for (const permit of early) breaker.noteFailure(permit);
  run('succeeds');
});

test('opening refuses the attempts that still wait, and no others', () => {
  const { breaker, open, admit } = setUp();
  const [waiting, sent, gone] = [vi.fn(), vi.fn(), vi.fn()];
  admit(waiting);
  breaker.noteSent(admit(sent));
  breaker.release(admit(gone));
  open();
  expect([waiting, sent, gone].map(({ mock }) => mock.calls.length)).toEqual([1, 0, 0]);
});

test('a reload leaves it open, holds it to a lower maxPause, or turns it off', () => {
  const { breaker, open, admit, changes } = setUp();
  open();
  breaker.reconfigure(SETTINGS);
  expect(admit().retryAfterMs).toBe(1000);
  breaker.reconfigure({ ...SETTINGS, pause: 100, maxPause: 200 });
  expect(admit().retryAfterMs).toBe(200);
  breaker.reconfigure(undefined);
  expect(changes).toEqual(['open', 'closed']);
});
