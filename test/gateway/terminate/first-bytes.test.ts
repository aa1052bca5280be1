import { Duplex } from 'node:stream';
import tls from 'node:tls';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { classify } from '../../../src/gateway/terminate/first-bytes.js';

const PROPERTY = { seed: 12, numRuns: 300 };
const of = (text) => classify(Buffer.from(text, 'latin1'));

const helloFor = (options) =>
  new Promise((resolve) => {
    const socket = new Duplex({ read() {}, write: (bytes) => resolve(Buffer.from(bytes)) });
    tls.connect({ socket, ...options }).on('error', () => {});
  });

/** The same handshake message in records of at most `size` bytes. */
function inRecordsOf(size, hello) {
  const records = [];
  for (let at = 5; at < hello.length; at += size) {
    const fragment = hello.subarray(at, at + size);
    records.push(Buffer.from([0x16, 3, 1, fragment.length >> 8, fragment.length & 255]), fragment);
  }
  return Buffer.concat(records);
}

test.each([
  [{}, 'tls'],
  [{ ALPNProtocols: ['h2'] }, 'tls'],
  [{ ALPNProtocols: ['grpc-exp', 'http/1.1'], maxVersion: 'TLSv1.2' }, 'tls'],
  [{ ALPNProtocols: ['mqtt', 'h2c'] }, 'other'],
])('a ClientHello with %j is %s, however it is cut into records and reads', async (options, kind) => {
  const whole = await helloFor(options);
  expect(classify(whole)).toBe(kind);
  fc.assert(
    fc.property(fc.integer({ min: 1, max: 600 }), fc.nat(), (size, cut) => {
      const hello = inRecordsOf(size, whole);
      expect(classify(hello)).toBe(kind);
      expect(classify(hello.subarray(0, 1 + (cut % (hello.length - 1))))).toBe('partial-tls');
    }),
    PROPERTY,
  );
});

test('a damaged ClientHello is never taken for clear text, and never throws', async () => {
  const whole = await helloFor({ ALPNProtocols: ['h2'] });
  fc.assert(
    fc.property(fc.array(fc.tuple(fc.nat(), fc.nat(255)), { maxLength: 8 }), (changes) => {
      const hello = Buffer.from(whole);
      for (const [at, byte] of changes) hello[1 + (at % (hello.length - 1))] = byte;
      expect(['tls', 'partial-tls', 'other']).toContain(classify(hello));
    }),
    PROPERTY,
  );
});

test.each([
  ['GET / HTTP/1.1\r\n', 'http1'],
  ['\r\nM-SEARCH * HTTP/1.0\n', 'http1'],
  ['BREW /pot HTTP/1.1\r\n', 'other-http1'],
  ['CONNECT a:1 HTTP/1.1\r\n', 'other-http1'],
  ['PRI * HTTP/2.0\r\n', 'http2'],
])('%j is %s, and no start of it is taken for another protocol', (line, kind) => {
  expect(of(line)).toBe(kind);
  for (let length = 0; length < line.length; length++)
    expect([kind, 'partial-text']).toContain(of(line.slice(0, length)));
});

test.each([
  'SSH-2.0-OpenSSH_9.2\r\n',
  'GET key\r\n',
  'EHLO site.test\r\n',
  'hello',
  '\0\0\0\x08',
  'OPTIONS * RTSP/1.0\r\n',
])('%j is another protocol', (text) => expect(of(text)).toBe('other'));
