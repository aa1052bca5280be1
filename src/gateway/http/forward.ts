import { type IncomingMessage, type ServerResponse, STATUS_CODES } from 'node:http';
import type { Socket } from 'node:net';
import type { CallerConnection } from '../../model/caller.js';
import { Failure } from '../../model/failure.js';
import { type Fields, firstValue } from '../../model/fields.js';
import { type Request, RequestState } from '../../model/request.js';
import { type Control, FINISHED, type Handler, type ResponseHead } from '../../model/response.js';
import { crossSiteRefusal, reboundRefusal } from '../browser-guard.js';
import type { GatewayParts } from '../gateway.js';
import { headText, problemOf } from '../problem.js';
import { cutShort, splice } from './closing.js';
import { Prefix } from './prefix.js';
import { readHead } from './read-head.js';
import { responseFields } from './response-fields.js';
import { Upload } from './upload.js';

export interface ForwardHost {
  readonly socket: Socket;
  readonly connection: CallerConnection;
  readonly parts: GatewayParts;
  /** It came to a loopback listener, which a local browser can reach. */
  readonly isLocal: boolean;
  readonly isDraining: boolean;
}

/** Takes one caller's request upstream, and writes what comes back. */
export class Forward implements Handler {
  readonly #state: RequestState;
  readonly #isPrefixed: boolean;
  #request: Request | undefined;
  #upload: Upload | undefined;
  #control: Control = FINISHED;
  #head: ResponseHead | undefined;
  #timing = false;
  #status: number | undefined;
  #bytes = 0;
  #over = false;

  constructor(
    private readonly host: ForwardHost,
    private readonly incoming: IncomingMessage,
    private readonly response: ServerResponse,
  ) {
    const { method = '', url = '', httpVersion, rawHeaders: fields } = incoming;
    this.#isPrefixed = url.startsWith('/');
    const observer = host.parts.observer.callStarted({
      rpcMethod: undefined,
      method,
      url,
      httpVersion,
      fields,
      connection: host.connection,
    });
    this.#state = new RequestState(observer);
  }

  start(upgrade: string | undefined): void {
    const { host, incoming } = this;
    const { rawHeaders } = incoming;
    // A page cannot send the proxy form.
    const refusal =
      host.isLocal && this.#isPrefixed
        ? (reboundRefusal(rawHeaders) ?? crossSiteRefusal(rawHeaders, false))
        : undefined;
    const head = refusal ?? readHead(incoming, host.parts.limits());
    if (head instanceof Failure) {
      this.onFailure(head);
      return;
    }
    this.#timing = head.options.timing === true;
    if (head.body !== 'none')
      this.#upload = new Upload(incoming, this.response, head, host.parts, host.connection.callerName, (fault) =>
        this.fail(fault),
      );
    this.#request = {
      method: incoming.method ?? '',
      origin: head.location.origin,
      target: head.location.target,
      fields: head.fields,
      body: this.#upload?.body,
      upgrade,
      wantsTrailers: head.wantsTrailers,
      options: head.options,
      caller: host.connection.caller,
      token: head.token,
      state: this.#state,
    };
    this.#control = host.parts.upstream.send(this.#request, this);
  }

  onInterim(status: number, reason: string, fields: Fields): void {
    if (this.incoming.httpVersionMinor > 0) this.host.socket.write(headText(status, reason, fields), 'latin1');
  }

  onHead(head: ResponseHead): void {
    this.#head = head;
    this.#upload?.body.release();
    // What came with the head leaves with it, but the head waits for nothing.
    process.nextTick(Forward.#flushHead, this);
  }

  onData(chunk: Buffer): void {
    this.#writeHead();
    this.#bytes += chunk.length;
    if (!this.response.write(chunk)) this.#control.pause();
  }

  onEnd(trailers: Fields): void {
    this.#writeHead();
    if (trailers.length > 0) this.response.addTrailers(pairsOf(trailers));
    this.#end(undefined, false);
    this.response.end();
  }

  onUpgrade(head: ResponseHead, far: Socket): void {
    const { socket } = this.host;
    this.#head = head;
    this.#status = head.status;
    const fields = this.#fieldsOf(head);
    socket.write(
      headText(head.status, head.reason, head.status === 101 ? ['Connection', 'Upgrade', ...fields] : fields),
      'latin1',
    );
    this.#end(undefined, false);
    splice(socket, far);
  }

  onFailure(failure: Failure): void {
    if (this.#head) {
      this.#breakOff(this.#head, failure);
      return;
    }
    const { status, fields, body } = problemOf(failure, this.#state.delivery, !this.#isPrefixed);
    this.#begin(status, STATUS_CODES[status] ?? '', fields);
    this.#end(failure, false);
    this.response.end(body);
  }

  /** The caller's socket can take more. */
  onDrain(): void {
    if (!this.#over) this.#control.resume();
  }

  /** The fault is the caller's, and shows only after the request has set out. */
  fail(failure: Failure): void {
    if (this.#over) return;
    this.#control.abort();
    this.response.shouldKeepAlive = false;
    this.onFailure(failure);
  }

  cancel(): void {
    if (this.#over) return;
    this.#control.abort();
    this.#end(undefined, true);
  }

  get isOver(): boolean {
    return this.#over;
  }

  #breakOff(head: ResponseHead, failure: Failure): void {
    const { response } = this;
    Forward.#flushHead(this);
    this.#end(failure, false);
    const length = this.#hasBody(head) ? firstValue(head.fields, 'content-length') : 0;
    // A caller that has every byte takes the response for whole, and may be sending its next request already.
    if (!response.chunkedEncoding && Number(length) === this.#bytes) response.end();
    else cutShort(this.host.socket, response.chunkedEncoding || length !== undefined);
  }

  #hasBody({ status }: ResponseHead): boolean {
    return this.incoming.method !== 'HEAD' && status !== 204 && status !== 304;
  }

  static #flushHead(forward: Forward): void {
    if (!forward.#over && forward.#writeHead()) forward.response.flushHeaders();
  }

  #writeHead(): boolean {
    const head = this.#head;
    if (!head || this.#status !== undefined) return false;
    this.#begin(head.status, head.reason, this.#fieldsOf(head));
    return true;
  }

  #begin(status: number, reason: string, fields: string[]): void {
    this.#status = status;
    if (this.host.isDraining) this.response.shouldKeepAlive = false;
    this.response.writeHead(status, reason, fields);
  }

  #fieldsOf(head: ResponseHead): string[] {
    const { url = '', httpVersionMinor } = this.incoming;
    const redirected = this.#state.redirects.length > 0;
    return responseFields(head, {
      prefix: this.#isPrefixed
        ? () => new Prefix(url, this.#request?.origin ?? head.origin, head, redirected)
        : undefined,
      redirected,
      timing: this.#timing,
      wantsTrailers: this.#request?.wantsTrailers === true,
      mayChunk: httpVersionMinor > 0 && this.#hasBody(head),
    });
  }

  #end(failure: Failure | undefined, cancelled: boolean): void {
    this.#over = true;
    this.#upload?.discard();
    const [status, request, head] = [this.#status, this.#request, this.#head];
    this.#state.observer.ended({
      status,
      rpcStatus: undefined,
      failure,
      cancelled,
      responseBytes: this.#bytes,
      request,
      head,
    });
  }
}

function pairsOf(fields: Fields): [string, string][] {
  return fields.flatMap((name, index): [string, string][] =>
    index % 2 === 0 ? [[name, fields[index + 1] as string]] : [],
  );
}
