import { isUtf8 } from 'node:buffer';
import { fromBinary } from '@bufbuild/protobuf';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { fetchResponse, streamData, streamEnd, streamStart } from '../../../src/gateway/grpc/write-response.js';
import { FetchResponseSchema, StreamResponseSchema } from '../../../src/gen/warmline/v1/gateway_pb.js';

function decoded(schema, pieces) {
  const bytes = Buffer.concat(pieces);
  expect([bytes[0], bytes.readUInt32BE(1)]).toEqual([0, bytes.length - 5]);
  return fromBinary(schema, bytes.subarray(5));
}

const length = fc.constantFrom(0, 1, 48, 49, 120, 127, 128, 4096, 4097, 16_384, 40_000);
const bytesText = fc.oneof(
  fc.uint8Array().map((bytes) => Buffer.from(bytes).toString('latin1')),
  fc.string({ unit: 'grapheme' }).map((text) => Buffer.from(`x${text}`).toString('latin1')),
  length.map((count) => 'v'.repeat(count)),
);
const pairs = fc.array(fc.tuple(fc.stringMatching(/^[a-z-]{1,60}$/), bytesText), { maxLength: 4 });

const textOf = (bytes) => (isUtf8(Buffer.from(bytes, 'latin1')) ? Buffer.from(bytes, 'latin1').toString() : bytes);
const pairsOf = (headers) =>
  headers.map(({ name, content }) => {
    expect(content.case).toBe(isUtf8(Buffer.from(content.value)) ? 'value' : 'rawValue');
    return [name, Buffer.from(content.value).toString('latin1')];
  });

test("the protobuf library reads back whatever the gateway's own encoder writes", () => {
  const input = fc.record({
    headers: pairs,
    trailers: pairs,
    text: bytesText,
    body: fc.array(
      length.map((count) => Buffer.alloc(count, count)),
      { maxLength: 3 },
    ),
    id: fc.maxSafeNat(),
    seconds: fc.nat(100_000),
    warm: fc.boolean(),
  });
  const property = fc.property(input, ({ headers, trailers, text, body, id, seconds, warm }) => {
    const facts = { warm, attempts: 2, protocol: 'HTTP/2', remoteAddress: '127.0.0.1:1' };
    const times = { queuedMs: 0, dnsMs: 1, connectMs: 2, tlsMs: 3, firstByteMs: 1000 * seconds + 0.5 };
    const connection = { id, ...facts, ...times };
    const head = {
      status: 404,
      reason: text,
      fields: headers.flat(),
      origin: { text: 'http://a' },
      target: text,
      connection,
    };
    const whole = Buffer.concat(body);
    const response = decoded(FetchResponseSchema, fetchResponse(head, [text, ''], body, whole.length, trailers.flat()));
    expect(response).toMatchObject({
      status: 404,
      reason: textOf(text),
      url: `http://a${textOf(text)}`,
      redirects: [textOf(text), ''],
      connection: {
        id: BigInt(id),
        ...facts,
        queued: { nanos: 0 },
        dns: { nanos: 1e6 },
        connect: { nanos: 2e6 },
        tls: { nanos: 3e6 },
        firstByte: { seconds: BigInt(seconds), nanos: 5e5 },
      },
    });
    expect([pairsOf(response.headers), pairsOf(response.trailers)]).toEqual([headers, trailers]);
    expect(whole.equals(response.body)).toBe(true);

    const partOf = (pieces) => decoded(StreamResponseSchema, pieces).part;
    expect(partOf(streamStart(head, [])).value.headers).toEqual(response.headers);
    expect(whole.equals(partOf(streamData(whole)).value)).toBe(true);
    expect(partOf(streamEnd(trailers.flat()))).toMatchObject({ case: 'end', value: { trailers: response.trailers } });
  });
  fc.assert(property, { seed: 16, numRuns: 150 });
});
