import { randomBytes } from 'node:crypto';
import type { Auth } from '../../config/config.js';
import { allValues, toFieldBytes, withField, withoutFields } from '../../model/fields.js';
import { isTrace, type Request } from '../../model/request.js';
import type { Handler, ResponseHead } from '../../model/response.js';
import type { Step } from '../../model/step.js';
import { Relay } from '../step/relay.js';
import { answerChallenge, chooseChallenge, type DigestChallenge } from './digest.js';

/** One for a new nonce, and one more in case that has gone stale. */
const MAX_ANSWERS = 2;

const authorized = (request: Request, value: string): Request => ({
  ...request,
  fields: withField(request.fields, 'Authorization', value),
});

/** An origin's credentials and its latest challenge, which later requests answer unasked. */
interface DigestSession {
  readonly username: string;
  readonly password: string;
  challenge: DigestChallenge | undefined;
}

class DigestExchange extends Relay {
  #answers = 0;

  constructor(
    handler: Handler,
    private readonly request: Request,
    private readonly session: DigestSession,
    private readonly next: Step,
  ) {
    super(handler);
  }

  sendWith(challenge: DigestChallenge | undefined): this {
    const { request, session } = this;
    if (!challenge || (challenge.qop === 'auth-int' && request.body)) {
      return this.send(this.next, {
        ...request,
        fields: withoutFields(request.fields, (name) => name === 'authorization'),
      });
    }
    const { method, target } = request;
    const value = answerChallenge(challenge, {
      ...session,
      method,
      target,
      clientNonce: randomBytes(16).toString('hex'),
    });
    return this.send(this.next, authorized(request, value));
  }

  override onHead(head: ResponseHead): void {
    const { body } = this.request;
    const challenge =
      head.status === 401 && chooseChallenge(allValues(head.fields, 'www-authenticate'), body !== undefined);
    if (challenge) this.session.challenge = challenge;
    const isStale = challenge && challenge.parameters.get('stale')?.toLowerCase() === 'true';
    if (challenge && this.#answers++ < (isStale ? MAX_ANSWERS : 1) && (body?.replayable ?? true)) {
      this.discardResponse(this.request, () => this.sendWith(challenge));
    } else this.handler.onHead(head);
  }
}

function authorizingStep(auth: Auth, next: Step): Step {
  if (auth.scheme === 'digest') {
    const session: DigestSession = { username: auth.username, password: auth.password, challenge: undefined };
    return (request, handler) => new DigestExchange(handler, request, session, next).sendWith(session.challenge);
  }
  const value =
    auth.scheme === 'bearer'
      ? `Bearer ${toFieldBytes(auth.token)}`
      : `Basic ${Buffer.from(`${auth.username}:${auth.password}`).toString('base64')}`;
  return (request, handler) => next(authorized(request, value), handler);
}

export function authStep(auth: Auth | undefined, next: Step): Step {
  if (!auth) return next;
  const authorizing = authorizingStep(auth, next);
  return (request, handler) => (isTrace(request) ? next : authorizing)(request, handler);
}
