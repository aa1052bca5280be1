import type { Limits } from '../config/config.js';
import { badRequest, type Failure } from '../model/failure.js';
import type { Fields } from '../model/fields.js';

export const headTooLarge = ({ maxHeaderBytes }: Limits): Failure =>
  badRequest(`The request's head is larger than ${maxHeaderBytes} bytes (limits.maxHeaderBytes).`, 431);

/** Measures a request's head, or its trailers, as HTTP/1.1 would write it. */
export function headFault(url: string, fields: Fields, limits: Limits): Failure | undefined {
  if (fields.length > 2 * limits.maxHeaderCount) {
    return badRequest(`The request has more than ${limits.maxHeaderCount} fields (limits.maxHeaderCount).`, 431);
  }
  let bytes = url.length + 2 * fields.length;
  for (const text of fields) bytes += text.length;
  return bytes > limits.maxHeaderBytes ? headTooLarge(limits) : undefined;
}
