import http from 'node:http';
import { Duplex } from 'node:stream';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { isFieldValue, isToken, withoutFields } from '../../src/model/fields.js';
import { parse, split } from './parse.js';

const OK = 'HTTP/1.1 200 OK\r\n';
const CHUNKED = `${OK}Transfer-Encoding: chunked\r\n\r\n`;

const bytes = (min, max, maxLength) =>
  fc.string({ unit: fc.integer({ min, max }).map((code) => String.fromCharCode(code)), maxLength });
const fieldValue = bytes(0x20, 0xff, 20).map((text) => text.replaceAll('\x7f', '\t'));
const fieldLines = fc
  .array(fc.tuple(fc.stringMatching(/^[xX]-[A-Za-z0-9!#_.]{1,8}$/), fieldValue), { maxLength: 5 })
  .map((fields) => fields.map(([name, value]) => `${name}:${value}\r\n`).join(''));

const response = fc
  .record({
    method: fc.constantFrom('GET', 'GET', 'HEAD'),
    interims: fc.array(fc.constantFrom(100, 102, 103), { maxLength: 2 }),
    status: fc.constantFrom(200, 200, 204, 304, 404, 599),
    reason: fc.stringMatching(/^[A-Za-z]{0,6}( [a-z]{1,4})?$/).filter((text) => !text.startsWith(' ')),
    lines: fieldLines,
    framing: fc.constantFrom('length', 'chunked', 'close'),
    chunks: fc.array(fc.tuple(bytes(0, 0xff, 40), fc.constantFrom('', ';a', ';a=b', ';a="b c"')), { maxLength: 4 }),
    trailers: fieldLines,
  })
  .map(({ method, interims, status, reason, lines, framing, chunks, trailers }) => {
    const pieces = chunks.filter(([data]) => data !== '');
    const plain = pieces.map(([data]) => data).join('');
    const chunked = `${pieces.map(([data, extension]) => `0${data.length.toString(16)}${extension}\r\n${data}\r\n`).join('')}0\r\n${trailers}\r\n`;
    const declaration = {
      length: `Content-Length: ${plain.length}\r\n`,
      chunked: 'transfer-encoding: Chunked\r\n',
      close: '',
    }[framing];
    const body = method === 'HEAD' || status === 204 || status === 304 ? '' : framing === 'chunked' ? chunked : plain;
    const head = `HTTP/1.1 ${status} ${reason}\r\n${lines}${status === 204 ? '' : declaration}\r\n`;
    return {
      method,
      wire: Buffer.from(interims.map((code) => `HTTP/1.1 ${code} Soon\r\n\r\n`).join('') + head + body, 'latin1'),
    };
  });

function parsedByNode(method, wire) {
  return new Promise((resolve, reject) => {
    const socket = new Duplex({ read() {}, write: (_chunk, _encoding, done) => done() });
    const interims = [];
    const request = http.request({ method, createConnection: () => socket }, async (answer) => {
      const body = Buffer.concat(await answer.toArray()).toString('latin1');
      const fields = withoutFields(answer.rawHeaders, (name) => name === 'transfer-encoding');
      resolve({
        interims,
        status: answer.statusCode,
        reason: answer.statusMessage,
        fields,
        body,
        trailers: answer.rawTrailers,
      });
    });
    request.on('information', ({ statusCode }) => interims.push(statusCode)).on('error', reject);
    request.end(() => socket.push(wire) + socket.push(null));
  });
}

const cuts = fc.array(fc.nat(), { maxLength: 12 });

describe('properties', () => {
  test("it agrees with Node's parser however the bytes are split", async () => {
    const property = fc.asyncProperty(response, cuts, async ({ method, wire }, at) => {
      const expected = { outcome: 'end', repairs: [], ...(await parsedByNode(method, wire)) };
      expect(parse(split(wire, at), { method })).toMatchObject(expected);
      expect(
        parse(
          Array.from(wire, (byte) => Buffer.of(byte)),
          { method },
        ),
      ).toMatchObject(expected);
    });
    await fc.assert(property, { seed: 9112, numRuns: 500 });
  });

  test('damaged bytes give a clean result, the same however they are split', () => {
    const damage = fc.array(fc.tuple(fc.nat(), fc.oneof(fc.nat(255), fc.constantFrom(10, 13, 32, 58, 48))), {
      minLength: 1,
      maxLength: 4,
    });
    const outcomes = new Set();
    const property = fc.property(response, damage, cuts, ({ method, wire }, changes, at) => {
      for (const [index, byte] of changes) wire[index % wire.length] = byte;
      const whole = parse([wire], { method });
      outcomes.add(whole.outcome);
      expect(parse(split(wire, at), { method })).toEqual(whole);
      for (const text of [...(whole.fields ?? []), ...(whole.trailers ?? [])])
        expect(text).toMatch(/^[\t\x20-\x7e\x80-\xff]*$/);
      expect(isFieldValue(whole.reason ?? '')).toBe(true);
      expect((whole.fields ?? []).filter((name, index) => index % 2 === 0 && !isToken(name))).toEqual([]);
    });
    fc.assert(property, { seed: 9113, numRuns: 3000 });
    expect([...outcomes]).toEqual(expect.arrayContaining(['end', 'malformed', 'more']));
  });
});

describe('framing', () => {
  test.each([
    [
      'identical lengths become one',
      `${OK}Content-Length: 2\r\ncontent-length: 2, 2\r\n\r\nok`,
      { fields: ['Content-Length', '2'], body: 'ok' },
    ],
    [
      'a fold becomes a space',
      `${OK}A: 1\r\n\t2\r\nContent-Length: 0\r\n\r\n`,
      { fields: ['A', '1 2', 'Content-Length', '0'] },
    ],
    ['a space before the colon goes', `${OK}A : 1\r\n\r\n`, { fields: ['A', '1'], closing: true }],
    [
      'bare line feeds end lines of a head',
      '\r\nHTTP/1.1 200\nContent-Length: 2\n\nok',
      { status: 200, reason: '', body: 'ok' },
    ],
    ['HTTP/1.0 closes', 'HTTP/1.0 200 OK\r\nContent-Length: 0\r\n\r\n', { closing: true }],
    [
      'HTTP/1.0 persists when it says so',
      'HTTP/1.0 200 OK\r\nConnection: Keep-Alive\r\nContent-Length: 0\r\n\r\n',
      { closing: false },
    ],
    [
      'a 204 that declares a body loses its connection',
      'HTTP/1.1 204 No\r\nContent-Length: 5\r\n\r\n',
      { closing: true, fields: [] },
    ],
    [
      'a 304 keeps its length',
      'HTTP/1.1 304 Same\r\nContent-Length: 5\r\n\r\n',
      { closing: false, fields: ['Content-Length', '5'] },
    ],
    [
      'listed and Warmline fields stop',
      `${OK}Connection: x\r\nX: 1\r\nWarmline-Url: no\r\nY: 2\r\n\r\n`,
      { fields: ['Y', '2'] },
    ],
    ['trailers cannot frame', `${CHUNKED}0\r\nContent-Length: 9\r\nSum: 1\r\n\r\n`, { trailers: ['Sum', '1'] }],
  ])('%s', (_, wire, expected) => {
    expect(parse(wire)).toMatchObject({ outcome: 'end', ...expected });
  });

  test.each([
    ['differing lengths', `${OK}Content-Length: 2\r\nContent-Length: 3\r\n\r\n`],
    ['a negative length', `${OK}Content-Length: -2\r\n\r\n`],
    ['another coding', `${OK}Transfer-Encoding: gzip, chunked\r\n\r\n`, 'http_response_transfer_coding'],
    ['a line without a colon', `${OK}nonsense\r\n\r\n`],
    ['another protocol, before any line break', 'SSH-2.0'],
    ['a chunk longer than its size', `${CHUNKED}1\r\nab\r\n`],
    ['a chunk size beyond exact numbers', `${CHUNKED}${'f'.repeat(16)}\r\n`],
    ['an endless chunk extension', `${CHUNKED}1;${'a'.repeat(20_000)}`],
    ['a flood of 1xx', 'HTTP/1.1 102 Soon\r\n\r\n'.repeat(1100)],
    ['too many fields', OK + 'A: 1\r\n'.repeat(201), 'http_response_header_section_size'],
    ['endless blank lines', '\r\n'.repeat(40_000), 'http_response_header_section_size'],
    ['too large trailers', `${CHUNKED}0\r\nA: ${'a'.repeat(70_000)}`, 'http_response_trailer_section_size'],
  ])('%s is refused', (_, wire, error = 'http_protocol_error') => {
    expect(parse(wire)).toMatchObject({ outcome: 'malformed', error });
  });

  test('a head of exactly the limit passes', () => {
    const wire = `${OK}A: ${'a'.repeat(100)}\r\n\r\n`;
    const outcomeAt = (maxHeaderBytes) => parse(wire, { limits: { maxHeaderBytes, maxHeaderCount: 1 } }).outcome;
    expect([outcomeAt(wire.length), outcomeAt(wire.length - 1)]).toEqual(['end', 'malformed']);
  });

  test('garbageLines skips that many lines and no more', () => {
    const wire = `junk\r\n\r\nmore\r\n${OK}\r\n`;
    expect([parse(wire, { garbageLines: 2 }).status, parse(wire, { garbageLines: 1 }).outcome]).toEqual([
      200,
      'malformed',
    ]);
  });
});
