import { isUtf8 } from 'node:buffer';
import type { Header } from '../../gen/warmline/v1/gateway_pb.js';
import { badRequest, type Failure } from '../../model/failure.js';
import { type Fields, isFieldValue, isToken, toFieldBytes, trimBlanks } from '../../model/fields.js';

const NON_ASCII = /[^\0-\x7f]/;

export const asBuffer = (bytes: Uint8Array): Buffer => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);

export const utf8Bytes = (text: string): string => (NON_ASCII.test(text) ? toFieldBytes(text) : text);

export function fromHeaders(headers: readonly Header[]): string[] | Failure {
  const fields: string[] = [];
  for (const { name, content } of headers) {
    if (!isToken(name)) return badRequest(`The name of header ${fields.length / 2 + 1} is not a valid field name.`);
    const value =
      content.case === 'rawValue' ? asBuffer(content.value).toString('latin1') : utf8Bytes(content.value ?? '');
    if (!isFieldValue(value))
      return badRequest(`The value of ${name.slice(0, 64)} holds CR, LF or another control character.`);
    fields.push(name, trimBlanks(value));
  }
  return fields;
}

function contentOf(value: string): Header['content'] {
  if (!NON_ASCII.test(value)) return { case: 'value', value };
  const bytes = Buffer.from(value, 'latin1');
  return isUtf8(bytes) ? { case: 'value', value: bytes.toString() } : { case: 'rawValue', value: bytes };
}

/** For protobuf strings, which must be UTF-8: bytes that are not are read as Latin-1. */
export function asText(bytes: string): string {
  const content = contentOf(bytes);
  return content.case === 'value' ? content.value : bytes;
}

export function toHeaders(fields: Fields): Header[] {
  const headers: Header[] = [];
  for (let i = 0; i < fields.length; i += 2) {
    headers.push({
      $typeName: 'warmline.v1.Header',
      name: fields[i] as string,
      content: contentOf(fields[i + 1] as string),
    });
  }
  return headers;
}
