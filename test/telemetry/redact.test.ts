import fc from 'fast-check';
import { expect, test } from 'vitest';
import { redactedCallTarget, redactTarget } from '../../src/telemetry/attributes/redact.js';

test.each([
  ['/a/b', '/a/b'],
  ['/users/me@example.com', '/users/me@example.com'],
  ['/a?', '/a?'],
  ['/a?key=hush&page[size]=2', '/a?key=REDACTED&page[size]=REDACTED'],
  ['/a?hush', '/a?REDACTED'],
  ['/a?aHVzaA==&aHVzaGg=', '/a?REDACTED&REDACTED'],
  ['/a?{"token":"hush=1"}', '/a?REDACTED'],
  ['/a?x=1;key=hush#hush', '/a?x=REDACTED'],
  ['/https://api.test/a?key=hush', '/https://api.test/a?key=REDACTED'],
  ['/https:/me:hush@api.test/a', '/https:/REDACTED:REDACTED@api.test/a'],
  ['/go/https://me:hush@api.test/', '/go/https://REDACTED:REDACTED@api.test/'],
])('%s is shown as %s', (target, shown) => expect(redactTarget(target)).toBe(shown));

test.each([
  'http://me:hush/1@api.test/',
  'http://me:hush?1@api.test/',
  'me:hush@api.test:443',
  '/https%3A%2F%2Fa%3Fk=hush',
])('nothing is kept of the unparsed %s', (url) => expect(redactedCallTarget({ url }, undefined)).toBe('/REDACTED'));

test('no query value survives, whatever surrounds it, and the length is bounded', () => {
  const noise = fc.string({ unit: fc.constantFrom(...'ab/?&=;%:@#', 'x'.repeat(700)), maxLength: 12 });
  const property = fc.property(noise, noise, noise, (path, before, after) => {
    const shown = redactTarget(`/${path}?${before}&key=hush${after}`);
    return !shown.includes('hush') && shown.length <= 2048;
  });
  fc.assert(property, { seed: 5, numRuns: 2000 });
});
