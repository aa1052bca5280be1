import { createReadStream, openSync, readFileSync, statSync } from 'node:fs';
import { basename } from 'node:path';
import type { MessageInitShape } from '@bufbuild/protobuf';
import type { FetchRequestSchema } from '../../gen/warmline/v1/gateway_pb.js';

export interface FetchFlags {
  readonly request?: string;
  readonly header?: string[];
  readonly data?: string[];
  readonly form?: string[];
  readonly include?: boolean;
  readonly location?: boolean;
  readonly output?: string;
  readonly timing?: boolean;
  readonly tokenFile?: string;
  readonly grpc: string;
}

type Start = MessageInitShape<typeof FetchRequestSchema>;

export interface FetchPlan {
  readonly start: Start;
  /** Follows `start` where the body is streamed. */
  readonly upload?: { readonly chunks: AsyncIterable<Buffer>; readonly length: number | undefined };
}

const REDIRECTS_TO_FOLLOW = 10;
const STDIN = 0;

const contentOf = (path: string): Buffer => readFileSync(path === '-' ? STDIN : path);

function headerOf(line: string) {
  // `Name;` is curl's way to send an empty value.
  const colon = line.search(/:|;$/);
  if (colon < 1) throw new Error('-H expects "Name: value".');
  return { name: line.slice(0, colon), content: { case: 'value' as const, value: line.slice(colon + 1).trim() } };
}

function partOf(field: string) {
  const [, name, value = ''] = /^([^=]+)=(.*)$/s.exec(field) ?? [];
  if (name === undefined) throw new Error('-F expects name=value or name=@file.');
  if (!/^[@<]/.test(value)) return { name, data: Buffer.from(value) };
  const [path = '', ...attributes] = value.slice(1).split(/;(?=type=|filename=)/);
  const attribute = (key: string) => attributes.find((each) => each.startsWith(`${key}=`))?.slice(key.length + 1);
  const filename = attribute('filename') ?? (value.startsWith('@') ? basename(path) : '');
  return { name, data: contentOf(path), filename, contentType: attribute('type') };
}

function uploadOf(path: string): NonNullable<FetchPlan['upload']> {
  if (path === '-') return { chunks: process.stdin, length: undefined };
  const stats = statSync(path);
  if (stats.isDirectory()) throw new Error(`${path} is a folder.`);
  return { chunks: createReadStream('', { fd: openSync(path, 'r') }), length: stats.isFile() ? stats.size : undefined };
}

/** Throws where the flags make no request. */
export function planOf(url: string, { request, header = [], data, form, location }: FetchFlags): FetchPlan {
  if (data && form) throw new Error('-d and -F cannot be used together.');
  const headers = header.map(headerOf);
  if (data && !headers.some(({ name }) => name.toLowerCase() === 'content-type')) {
    headers.push(headerOf('Content-Type: application/x-www-form-urlencoded'));
  }
  const start = {
    url,
    method: request,
    headers,
    options: location ? { redirects: REDIRECTS_TO_FOLLOW, laxRedirects: true } : undefined,
  };
  if (form) return { start: { ...start, body: { case: 'multipart', value: { parts: form.map(partOf) } } } };
  if (!data) return { start };
  if (data.length === 1 && data[0]?.startsWith('@')) {
    const upload = uploadOf(data[0].slice(1));
    const length = upload.length === undefined ? undefined : BigInt(upload.length);
    return { upload, start: { ...start, body: { case: 'streamed', value: { length } } } };
  }
  const pieces = data.flatMap((piece) => [
    Buffer.from('&'),
    piece.startsWith('@') ? contentOf(piece.slice(1)) : Buffer.from(piece),
  ]);
  return { start: { ...start, body: { case: 'data', value: Buffer.concat(pieces.slice(1)) } } };
}
