import { isUtf8 } from 'node:buffer';
import {
  BodyEndSchema,
  ConnectionReportSchema,
  FetchResponseSchema,
  HeaderSchema,
  StreamResponseSchema,
} from '../../gen/warmline/v1/gateway_pb.js';
import type { Fields } from '../../model/fields.js';
import type { ConnectionReport, ResponseHead } from '../../model/response.js';
import { ProtoWriter } from './proto-writer.js';
import { NON_ASCII, utf8Bytes } from './wire-fields.js';

/** A message starts with a flag for compression, and its length. */
export const PREFIX_BYTES = 5;
/** A body up to this size is copied into its message, to be one write. A larger one follows as it is. */
const MAX_COPIED_BYTES = 4096;

const RESPONSE = FetchResponseSchema.field;
const REPORT = ConnectionReportSchema.field;
const HEADER = HeaderSchema.field;
const PART = StreamResponseSchema.field;
const DURATION = { seconds: 1, nanos: 2 };

const writer = new ProtoWriter();

const isText = (bytes: string): boolean => !NON_ASCII.test(bytes) || isUtf8(Buffer.from(bytes, 'latin1'));

/** A protobuf string must be UTF-8: bytes that are not are read as Latin-1. */
const asUtf8 = (bytes: string): string => (isText(bytes) ? bytes : utf8Bytes(bytes));

function writeHeaders(field: number, fields: Fields): void {
  for (let i = 0; i < fields.length; i += 2) {
    const value = fields[i + 1] as string;
    const start = writer.begin(field);
    writer.latin1(HEADER.name.number, fields[i] as string);
    writer.latin1((isText(value) ? HEADER.value : HEADER.rawValue).number, value);
    writer.end(start);
  }
}

function writeDuration(field: number, ms: number): void {
  const start = writer.begin(field);
  writer.uint(DURATION.seconds, Math.floor(ms / 1000));
  writer.uint(DURATION.nanos, Math.floor((ms % 1000) * 1e6));
  writer.end(start);
}

function writeReport(report: ConnectionReport): void {
  const start = writer.begin(RESPONSE.connection.number);
  writer.uint(REPORT.id.number, report.id);
  writer.uint(REPORT.warm.number, report.warm ? 1 : 0);
  writer.uint(REPORT.attempts.number, report.attempts);
  writer.latin1(REPORT.protocol.number, report.protocol);
  writer.latin1(REPORT.remoteAddress.number, utf8Bytes(report.remoteAddress));
  writeDuration(REPORT.queued.number, report.queuedMs);
  writeDuration(REPORT.dns.number, report.dnsMs);
  writeDuration(REPORT.connect.number, report.connectMs);
  writeDuration(REPORT.tls.number, report.tlsMs);
  writeDuration(REPORT.firstByte.number, report.firstByteMs);
  writer.end(start);
}

function writeHead(head: ResponseHead, redirects: readonly string[]): void {
  writer.uint(RESPONSE.status.number, head.status);
  writer.latin1(RESPONSE.reason.number, asUtf8(head.reason));
  writeHeaders(RESPONSE.headers.number, head.fields);
  writer.latin1(RESPONSE.url.number, head.origin.text + asUtf8(head.target));
  for (const url of redirects) writer.latin1(RESPONSE.redirects.number, asUtf8(url));
  writeReport(head.connection);
}

/** `followingBytes` belong to the message too, and are sent after what the writer holds. */
function finish(followingBytes = 0): Buffer {
  const bytes = writer.finish();
  bytes[0] = 0;
  bytes.writeUInt32BE(bytes.length - PREFIX_BYTES + followingBytes, 1);
  return bytes;
}

/** Protobuf allows fields in any order, so the body goes last, where it needs no copying. */
function finishWithBody(field: number, pieces: readonly Buffer[], bytes: number): Buffer[] {
  writer.announce(field, bytes);
  if (bytes > MAX_COPIED_BYTES) return [finish(bytes), ...pieces];
  for (const piece of pieces) writer.raw(piece);
  return [finish()];
}

export function framed(message: Uint8Array): Buffer {
  writer.reset(PREFIX_BYTES);
  writer.raw(Buffer.from(message));
  return finish();
}

export function fetchResponse(
  head: ResponseHead,
  redirects: readonly string[],
  body: readonly Buffer[],
  bodyBytes: number,
  trailers: Fields,
): Buffer[] {
  writer.reset(PREFIX_BYTES);
  writeHead(head, redirects);
  writeHeaders(RESPONSE.trailers.number, trailers);
  return finishWithBody(RESPONSE.body.number, body, bodyBytes);
}

export function streamStart(head: ResponseHead, redirects: readonly string[]): Buffer[] {
  writer.reset(PREFIX_BYTES);
  const start = writer.begin(PART.start.number);
  writeHead(head, redirects);
  writer.end(start);
  return [finish()];
}

export function streamData(chunk: Buffer): Buffer[] {
  writer.reset(PREFIX_BYTES);
  return finishWithBody(PART.data.number, [chunk], chunk.length);
}

export function streamEnd(trailers: Fields): Buffer[] {
  writer.reset(PREFIX_BYTES);
  const start = writer.begin(PART.end.number);
  writeHeaders(BodyEndSchema.field.trailers.number, trailers);
  writer.end(start);
  return [finish()];
}
