import type { WireRequest } from '../../codec/message.js';
import { type Fields, withoutFields } from '../../model/fields.js';
import type { Request } from '../../model/request.js';
import { awaitsContinue } from './expect.js';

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
