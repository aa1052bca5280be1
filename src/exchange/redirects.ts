import type { OriginSettings } from '../config/config.js';
import { Failure } from '../model/failure.js';
import { firstValue, withoutFields } from '../model/fields.js';
import type { Origin } from '../model/origin.js';
import { resolveReference } from '../model/reference.js';
import type { Request } from '../model/request.js';
import type { Control, Handler, ResponseHead } from '../model/response.js';
import type { Step } from '../model/step.js';
import { Relay } from './step/relay.js';

const REDIRECTS = new Set([301, 302, 303, 307, 308]);
const CREDENTIAL =
  /authorization|cookie|token|secret|passw|signature|credential|api-?key|access-key|subscription-key|(^|-)auth(-|$)/;
const OTHER_BODY_FIELDS = new Set(['digest', 'repr-digest', 'expect', 'trailer']);

const describesBody = (name: string): boolean => name.startsWith('content-') || OTHER_BODY_FIELDS.has(name);

/** Where an origin's requests really go, and the step that takes them there. */
export type Locate = (origin: Origin) => { readonly origin: Origin; readonly send: Step };

/** The method of the request that follows a redirect, or undefined where none does. */
function nextMethod(method: string, status: number, lax: boolean): string | undefined {
  if (status === 303) return method === 'HEAD' ? 'HEAD' : 'GET';
  if (method === 'GET' || method === 'HEAD') return method;
  if (!lax) return undefined;
  return method === 'POST' && status < 303 ? 'GET' : method;
}

class RedirectFollower extends Relay {
  constructor(
    handler: Handler,
    private request: Request,
    private readonly rules: OriginSettings['redirects'],
    private readonly locate: Locate,
  ) {
    super(handler);
  }

  override onHead(head: ResponseHead): void {
    const next = REDIRECTS.has(head.status) && this.#follow(head);
    const { state } = this.request;
    if (!next) this.handler.onHead(head);
    else if (state.redirects.length >= this.rules.max) {
      this.abort();
      const detail = `${head.origin.text} still redirects after ${this.rules.max} were followed. Look for a loop, or raise redirects.max.`;
      this.handler.onFailure(new Failure('proxy_loop_detected', detail));
    } else {
      state.redirects = [...state.redirects, next.origin.text + next.target];
      this.request = next;
      this.discardResponse(next, () => this.send(this.locate(next.origin).send, next));
    }
  }

  /** Undefined leaves the redirect to the caller. */
  #follow(head: ResponseHead): Request | undefined {
    const { request } = this;
    const reference = firstValue(head.fields, 'location');
    const location = reference !== undefined && resolveReference(head, reference);
    const method = nextMethod(request.method, head.status, this.rules.lax);
    if (!location || !method) return undefined;
    const { origin } = this.locate(location.origin);
    const keepsBody = method === request.method && head.status !== 303;
    if (head.origin.scheme === 'https' && origin.scheme === 'http') return undefined;
    if (keepsBody && request.body?.replayable === false) return undefined;
    const leaves = origin.text !== head.origin.text;
    const fields = withoutFields(
      request.fields,
      (name) => (leaves && (name === 'host' || CREDENTIAL.test(name))) || (!keepsBody && describesBody(name)),
    );
    return { ...request, method, origin, target: location.target, fields, body: keepsBody ? request.body : undefined };
  }
}

/** The first origin's `rules` hold for the whole way. */
export function followRedirects(
  request: Request,
  handler: Handler,
  rules: OriginSettings['redirects'],
  locate: Locate,
): Control {
  return new RedirectFollower(handler, request, rules, locate).send(locate(request.origin).send, request);
}
