import { Failure } from '../../model/failure.js';
import type { Request } from '../../model/request.js';
import { FINISHED, type Handler } from '../../model/response.js';
import { refuse, type Step } from '../../model/step.js';
import { Relay } from '../step/relay.js';
import type { Tokens } from './tokens.js';

function proceed(request: Request, handler: Handler, name: string | Failure, next: Step) {
  if (name instanceof Failure) return refuse(handler, name);
  request.state.observer.identified(name);
  request.caller.connection.callerName = name;
  return next({ ...request, token: undefined, caller: { ...request.caller, name, hasToken: true } }, handler);
}

class PendingIdentity extends Relay {
  constructor(request: Request, handler: Handler, name: Promise<string | Failure>, next: Step) {
    super(handler);
    let aborted = false;
    this.upstream = {
      ...FINISHED,
      abort() {
        aborted = true;
      },
    };
    void name.then((known) => aborted || this.send((sent, relay) => proceed(sent, relay, known, next), request));
  }
}

/** Names the caller by its token, where the daemon asks for one. */
export function identifyStep(tokens: Tokens, next: Step): Step {
  if (!tokens.areRequired) return next;
  return (request, handler) => {
    const name = tokens.nameOf(request.token);
    return name instanceof Promise
      ? new PendingIdentity(request, handler, name, next)
      : proceed(request, handler, name, next);
  };
}
