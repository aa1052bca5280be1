import type { Socket } from 'node:net';
import { allValues, withField } from '../../model/fields.js';
import { isTrace, ownerOf, type Request } from '../../model/request.js';
import type { Handler, ResponseHead } from '../../model/response.js';
import type { Step } from '../../model/step.js';
import { Relay } from '../step/relay.js';
import type { Jars } from './jars.js';

class CookieCollector extends Relay {
  constructor(
    handler: Handler,
    private readonly collect: (lines: string[]) => void,
  ) {
    super(handler);
  }

  override onHead(head: ResponseHead): void {
    this.collect(allValues(head.fields, 'set-cookie'));
    this.handler.onHead(head);
  }

  override onUpgrade(head: ResponseHead, socket: Socket): void {
    this.collect(allValues(head.fields, 'set-cookie'));
    this.handler.onUpgrade(head, socket);
  }
}

/** The caller's own cookies come first. */
function withCookies(request: Request, stored: string): Request {
  if (stored === '' || isTrace(request)) return request;
  return {
    ...request,
    fields: withField(request.fields, 'Cookie', [...allValues(request.fields, 'cookie'), stored].join('; ')),
  };
}

export function cookiesStep(jars: Jars, next: Step): Step {
  return (request, handler) => {
    const name = request.options.cookieJar;
    if (name === undefined) return next(request, handler);
    const jar = jars.open(ownerOf(request), name);
    const collector = new CookieCollector(handler, (lines) =>
      jar.store(lines, request, jars.limits().maxCookieJarBytes),
    );
    return collector.send(next, withCookies(request, jar.headerFor(request)));
  };
}
