import { Failure, type FailureType } from '../../model/failure.js';
import { type Fields, isFieldValue, isToken, mendFieldValue } from '../../model/fields.js';
import { isHopByHop } from '../../model/hop-by-hop.js';
import { type CodedField, decodeLiteral } from '../../runtime/http2/hpack.js';
import type { ConnectionContext } from '../wire/connection-context.js';

/** One header block, as Node reports it and as it was sent. */
export interface ReceivedBlock {
  readonly raw: Fields;
  readonly sent: readonly CodedField[];
}

function sizeFailure(count: number, bytes: number, type: FailureType, context: ConnectionContext): Failure | undefined {
  const { maxHeaderBytes, maxHeaderCount } = context.limits();
  if (bytes <= maxHeaderBytes && count <= maxHeaderCount) return undefined;
  const limit =
    count > maxHeaderCount
      ? `${maxHeaderCount} fields (limits.maxHeaderCount)`
      : `${maxHeaderBytes} bytes of fields (limits.maxHeaderBytes)`;
  return new Failure(type, `${context.origin.text} sent more than ${limit}.`);
}

/** Decodes no further than the limit, because a small block can repeat a large entry many times. */
function decodeBlock(sent: readonly CodedField[], maxBytes: number): Fields {
  const fields: string[] = [];
  let bytes = 0;
  for (const coded of sent) {
    const [name, value] = [decodeLiteral(coded.name), decodeLiteral(coded.value)];
    fields.push(name, value);
    if (!name.startsWith(':')) bytes += name.length + value.length + 4;
    if (bytes > maxBytes) break;
  }
  return fields;
}

/**
 * The end-to-end fields of a received block, held to the same limits as in HTTP/1.1. Where Node has dropped a field,
 * the block is decoded afresh, and mended as HTTP/1.1's would be.
 */
export function receivedFields(
  { raw, sent }: ReceivedBlock,
  tooLarge: FailureType,
  context: ConnectionContext,
): Fields | Failure {
  const { origin, observer } = context;
  const isTidy = sent.length * 2 <= raw.length;
  const all = isTidy ? raw : decodeBlock(sent, context.limits().maxHeaderBytes);
  const fields: string[] = [];
  let bytes = 0;
  let count = 0;
  let repairs: Set<'field_name' | 'field_value'> | undefined;
  for (let i = 0; i < all.length; i += 2) {
    const name = all[i] as string;
    const value = all[i + 1] as string;
    if (name.startsWith(':')) continue;
    bytes += name.length + value.length + 4;
    count++;
    const mended = isTidy && isFieldValue(value) ? value : mendFieldValue(value);
    // nghttp2 has not held the body to a length that it dropped.
    if (mended !== value && name === 'content-length')
      return new Failure('http_protocol_error', `${origin.text} sent an invalid Content-Length.`);
    const repair = isToken(name) ? mended !== value && 'field_value' : 'field_name';
    if (repair) repairs = (repairs ?? new Set()).add(repair);
    if (repair !== 'field_name' && !isHopByHop(name)) fields.push(name, mended);
  }
  const failure = sizeFailure(count, bytes, tooLarge, context);
  if (!failure && repairs) for (const repair of repairs) observer.responseRepaired(origin, repair);
  return failure ?? fields;
}
