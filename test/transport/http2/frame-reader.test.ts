import { once } from 'node:events';
import http2 from 'node:http2';
import net from 'node:net';
import { Duplex } from 'node:stream';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { FrameReader } from '../../../src/runtime/http2/frame-reader.js';
import { decodeLiteral, HpackReader } from '../../../src/runtime/http2/hpack.js';
import { serve } from '../../support/origin.js';

/** All that Node's server writes to answer one request with each of `heads`. */
async function framesFor(heads, paddingStrategy) {
  const server = http2.createServer({ paddingStrategy }).on('stream', (stream) => {
    stream.respond(Object.fromEntries(heads[stream.id >> 1]), { sendDate: false });
    stream.end('body');
  });
  const socket = net.connect((await serve(server)).port, '127.0.0.1');
  const chunks = [];
  const write = (chunk, _, done) => socket.write(chunk, done);
  const copy = new Duplex({ read() {}, write });
  socket.on('data', (chunk) => chunks.push(chunk) && copy.push(chunk));
  const client = http2.connect('http://origin', { createConnection: () => copy });
  for (const _ of heads) await once(client.request().resume(), 'close');
  socket.destroy();
  return Buffer.concat(chunks);
}

// Among many short codes, nghttp2 chooses Huffman's code for any byte.
const anyByte = fc.integer({ min: 1, max: 255 }).map((code) => `${String.fromCharCode(code)}${'e'.repeat(12)}`);
const value = fc.oneof(fc.constantFrom('a ', 'text/html', 'x'.repeat(3000), '~'.repeat(20_000)), anyByte);
const name = fc.constantFrom('content-type', 'set-cookie', 'via', 'www-authenticate', 'etag', 'x-one', 'x-two');
const head = fc.uniqueArray(fc.tuple(name, value), { selector: ([key]) => key, maxLength: 3 });

async function expectRead(heads, padding, cuts) {
  const bytes = await framesFor(heads, padding);
  const seen = heads.map(() => ({ fields: [], body: 0, ends: 0 }));
  const streamOf = (record) => ({
    onHeaderBlock: (fields) =>
      record.fields.push(...fields.map((field) => [field.name, field.value].map(decodeLiteral))),
    onDataFrame: (length, padded) => {
      record.body += length - padded;
    },
    onEndFlag: () => record.ends++,
  });
  const reader = new FrameReader(new Map(seen.map((record, i) => [2 * i + 1, streamOf(record)])));
  for (let at = 0, i = 0; at < bytes.length; at += cuts[i++ % cuts.length])
    reader.read(bytes.subarray(at, at + cuts[i % cuts.length]));
  expect(seen).toEqual(heads.map((fields) => ({ fields: [[':status', '200'], ...fields], body: 4, ends: 1 })));
}

test('it reads what nghttp2 wrote, however that is padded and cut', async () => {
  const cuts = fc.array(fc.oneof(fc.integer({ min: 1, max: 12 }), fc.integer({ min: 1, max: 40_000 })), {
    minLength: 1,
  });
  const heads = fc.array(head, { minLength: 1, maxLength: 30, size: 'max' });
  await fc.assert(fc.asyncProperty(heads, fc.constantFrom(0, 1, 2), cuts, expectRead), { seed: 1, numRuns: 20 });
});

test("it knows every byte's code, and follows a table that has turned over many times", async () => {
  const fieldOf = (code) => [`x-${code}`, `${String.fromCharCode(code)}${'e'.repeat(12)}`];
  const heads = Array.from({ length: 255 }, (_, i) => [fieldOf(i + 1), ...(i > 40 ? [fieldOf(i - 40)] : [])]);
  await expectRead(heads, 0, [1000]);
});

test('no block makes it throw', () => {
  const reader = new HpackReader();
  const isBounded = (bytes) =>
    reader.read(Buffer.from(bytes)).map(({ value }) => decodeLiteral(value)).length <= bytes.length;
  fc.assert(fc.property(fc.uint8Array({ maxLength: 200 }), isBounded), { seed: 1, numRuns: 2000 });
});
