import { Hash } from 'node:crypto';
import { expect, onTestFinished, test, vi } from 'vitest';
import { tlsDigest } from '../../../src/dial/plan/tls-digest.js';

test('a CA bundle that many entries share is hashed once, and any change to it shows', () => {
  const update = vi.spyOn(Hash.prototype, 'update');
  onTestFinished(() => update.mockRestore());
  const ca = 'a'.repeat(200_000);
  const digests = Array.from({ length: 100 }, (_, i) => tlsDigest({ ca, serverName: `${i}.test` }));
  expect(new Set(digests).size).toBe(100);
  expect(update.mock.calls.filter(([text]) => text.length >= ca.length)).toHaveLength(1);
  expect(tlsDigest({ ca: `${ca.slice(1)}b`, serverName: '0.test' })).not.toBe(digests[0]);
});
