import { type Fields, firstValue, withoutFields } from '../../model/fields.js';
import type { Request } from '../../model/request.js';
import type { WireRequest } from '../../transport/connection.js';

export const awaitsContinue = ({ fields }: Request): boolean =>
  firstValue(fields, 'expect')?.toLowerCase() === '100-continue';

export function wireRequest(request: Request, fields: Fields): WireRequest {
  const { method, target, body, upgrade, wantsTrailers } = request;
  return {
    method,
    target,
    fields: !body && awaitsContinue(request) ? withoutFields(fields, (name) => name === 'expect') : fields,
    body: body ? (body.length ?? 'unknown-length') : 'none',
    upgrade,
    wantsTrailers,
  };
}
