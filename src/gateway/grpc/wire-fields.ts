import type { Header } from '../../gen/warmline/v1/gateway_pb.js';
import { badRequest, type Failure } from '../../model/failure.js';
import { isFieldValue, isToken, toFieldBytes, trimBlanks } from '../../model/fields.js';

export const NON_ASCII = /[^\0-\x7f]/;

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
