import fc from 'fast-check';
import { expect, test } from 'vitest';
import { REFUSED } from '../quirks/untidy-responses.js';
import { parse, split } from './parse.js';

/** Each way to write a part of a response: its text, the repair that it needs, and whether framing is then in doubt. */
const way = (text, repair, isInDoubt = false) => ({ text, repair, isInDoubt });
const oneOf = (clean, ...untidy) => fc.oneof({ arbitrary: fc.constant(clean), weight: 3 }, fc.constantFrom(...untidy));

const ending = oneOf(way('\r\n'), way('\n', 'line_ending', true));
const headEnding = oneOf(way('\r\n'), way('\n', 'line_ending', true), way('\r\r\n', 'line_ending', true));
const statusLine = oneOf(
  way('HTTP/1.1 200 All right'),
  way('HTTP/1.1 200All\x01right', 'status_line'),
  way('http/1.1\t200  All right', 'status_line'),
  way('HTTP/2.0 200 All right', 'status_line', true),
);
/** Each comes out as `A: b c`. */
const field = oneOf(
  way('A: b c'),
  way('A: b\0c\x7f', 'field_value'),
  way('A: b\rc', 'field_value', true),
  way('A: b\r\n\tc', 'field_value'),
  way('A : b c', 'field_name'),
  way('A: b c\r\n(x): y\r\n z', 'field_name'),
);
const coding = oneOf(
  way('Transfer-Encoding: chunked'),
  ...['chunked, chunked', 'identity,chunked', 'chunked\r\nContent-Length: 1'].map((value) =>
    way(`Transfer-Encoding: ${value}`, 'framing', true),
  ),
);
const afterSize = oneOf(way(' ;a=b'), way(' y', 'chunk_syntax', true), way(';\x01', 'chunk_syntax', true));
const data = fc.string({ unit: fc.constantFrom('a', '0', '\r', '\n'), minLength: 1 });

const response = fc
  .record({
    head: fc.tuple(statusLine, headEnding, field, headEnding, coding, headEnding, headEnding),
    chunks: fc.array(fc.tuple(data, afterSize, ending, ending), { maxLength: 3 }),
    end: fc.tuple(ending, field, ending, ending),
  })
  .map(({ head, chunks, end }) => {
    const chunkParts = chunks.flatMap(([text, extra, ...ends]) => {
      return [way(text.length.toString(16)), extra, ends[0], way(text), ends[1]];
    });
    return { parts: [...head, ...chunkParts, way('0'), ...end], body: chunks.map(([text]) => text).join('') };
  });

test('any mix of repairs gives the clean response, and reports each, however the bytes are split', () => {
  const property = fc.property(response, fc.array(fc.nat(), { maxLength: 12 }), ({ parts, body }, cuts) => {
    const wire = Buffer.from(parts.map(({ text }) => text).join(''), 'latin1');
    expect(parse(split(wire, cuts))).toMatchObject({
      outcome: 'end',
      status: 200,
      reason: 'All right',
      fields: ['A', 'b c'],
      body,
      trailers: ['A', 'b c'],
      repairs: [...new Set(parts.flatMap(({ repair }) => repair ?? []))].sort(),
      isFramingInDoubt: parts.some(({ isInDoubt }) => isInDoubt),
    });
  });
  fc.assert(property, { seed: 9114, numRuns: 2000 });
});

test('a length is taken only where every number in it agrees', () => {
  const member = fc.tuple(
    fc.constantFrom('', '0', '+'),
    fc.constantFrom(2, 3),
    fc.constantFrom('', '.0', ' bytes', ';v=9'),
  );
  const separator = fc.constantFrom(',', ', ', '\r\nContent-Length: ');
  const property = fc.property(fc.array(member, { minLength: 1, maxLength: 3 }), separator, (members, between) => {
    const declared = members.map((parts) => parts.join('')).join(between);
    const lengths = new Set(members.map(([, length]) => String(length)));
    expect(parse(`HTTP/1.1 200 OK\r\nContent-Length: ${declared}\r\n\r\nabc`)).toMatchObject(
      lengths.size === 1 ? { outcome: 'end', fields: ['Content-Length', ...lengths] } : { outcome: 'malformed' },
    );
  });
  fc.assert(property, { seed: 9115, numRuns: 500 });
});

test.each(REFUSED)('%s is refused', (_, wire, error = 'http_protocol_error') => {
  expect(parse(wire)).toMatchObject({ outcome: 'malformed', error });
});

test.each([
  ['one each millisecond', 1, '', 'more'],
  ['two each millisecond', 0.5, '', 'malformed'],
  ['a large one each millisecond', 1, `A b: ${'c'.repeat(1024)}\r\n`, 'malformed'],
])('1xx responses are bounded by their rate: %s', (_, stepMs, line, outcome) => {
  let looks = 0;
  const clock = { now: () => stepMs * looks++ };
  expect(parse(`HTTP/1.1 102 Processing\r\n${line}\r\n`.repeat(3000), { clock }).outcome).toBe(outcome);
});
