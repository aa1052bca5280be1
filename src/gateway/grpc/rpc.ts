import { type DescMessage, fromBinary, type MessageShape } from '@bufbuild/protobuf';
import { type Metadata, status } from '@grpc/grpc-js';
import { type RequestBody, WholeBody } from '../../model/body.js';
import { badRequest, Failure } from '../../model/failure.js';
import { type Request, RequestState } from '../../model/request.js';
import { type Control, FINISHED, type Handler, type ResponseHead } from '../../model/response.js';
import type { Judged } from '../../model/step.js';
import { formatDuration } from '../../model/units.js';
import { keepShapeOf } from '../../runtime/keep-shape.js';
import type { GatewayParts } from '../gateway.js';
import { buffersFull } from './call-buffers.js';
import { readMetadata } from './call-metadata.js';
import { hasTooManyFields, MAX_FIELDS } from './field-count.js';
import { type CallListener, GrpcCall, type RpcContext } from './grpc-call.js';
import type { RequestStart } from './read-request.js';
import { statusOf } from './status.js';

/** The daemon gives up this much before the caller does, so that the verdict arrives in time to be read. */
const MAX_DEADLINE_MARGIN_MS = 50;
const DECODING = { readUnknownFields: false };

/**
 * What the three methods share.
 *
 * 1. A token in the metadata is checked before any message is read. Without one, the message is read on the account
 *    of its connection, since it may hold the token itself.
 * 2. The request must come, and find room in the budget, within `limits.headTimeout` each.
 * 3. The call is reported once, as delivered, failed or cancelled. An exception fails this call alone.
 */
export abstract class Rpc implements CallListener {
  protected readonly call: GrpcCall;
  protected readonly parts: GatewayParts;
  protected token: string | undefined;
  protected control: Control = FINISHED;
  protected head: ResponseHead | undefined;
  protected responseBytes = 0;
  protected over = false;
  #state: RequestState | undefined;
  #request: Request | undefined;

  constructor(protected readonly context: RpcContext) {
    this.parts = context.parts;
    this.call = new GrpcCall(context, this);
  }

  abstract onMessage(message: Buffer): void;
  abstract onHalfClose(): void;

  onReceiveMetadata(metadata: Metadata): void {
    const { method, caller, parts, call } = this.context;
    const { connection } = caller;
    const { token, fields } = readMetadata(metadata);
    keepShapeOf(this);
    this.token = token;
    this.#state = new RequestState(
      parts.observer.callStarted({
        rpcMethod: method,
        method: '',
        url: '',
        httpVersion: '2',
        tunnelOrigin: undefined,
        fields,
        connection,
      }),
    );
    connection.beginRequest();
    const deadline = Number(call.getDeadline());
    if (deadline !== Infinity) {
      const leftMs = deadline - Date.now();
      this.#state.deadline = parts.clock.now() + leftMs - Math.min(MAX_DEADLINE_MARGIN_MS, leftMs / 10);
    }
    this.onRoom();
    if (token === undefined) this.call.reader.read();
    else this.#identify(token, () => this.call.reader.read());
  }

  /** grpc-js reads nothing for these calls. */
  onReceiveMessage(): void {}

  onReceiveHalfClose(): void {}

  /** Called at every end of a call, whoever ended it. */
  onCancel(): void {
    if (!this.over) this.report(status.CANCELLED, undefined);
    this.call.close();
  }

  onWaitForRoom(): void {
    if (this.#request) return;
    this.call.limitWait(Math.min(this.parts.limits().headTimeout, this.state.deadline - this.parts.clock.now()));
  }

  onRoom(): void {
    if (!this.#request) this.call.limitWait(this.parts.limits().headTimeout);
  }

  onWaitedTooLong(): void {
    const waited = formatDuration(this.parts.limits().headTimeout);
    const late = `No whole request came in ${waited} (limits.headTimeout).`;
    this.onFailure(this.call.buffers.waitingFor ? buffersFull() : badRequest(late));
  }

  onOverflow(): void {
    if (this.state.delivery === 'not-sent') this.onFailure(buffersFull());
  }

  onSent(): void {}

  onDelivered(): void {
    this.report(status.OK, undefined);
  }

  onInterim(): void {}

  onUpgrade(): void {}

  onException(error: unknown): void {
    this.parts.observer.internalError(error);
    this.onFailure(new Failure('proxy_internal_error', 'The daemon failed while it served this call. See its log.'));
  }

  onFailure(failure: Failure): void {
    if (this.over) return;
    const delivery = this.#state?.delivery ?? 'not-sent';
    try {
      this.report(statusOf(failure, delivery), failure);
    } finally {
      this.call.fail(failure, delivery);
    }
  }

  protected get state(): RequestState {
    return this.#state as RequestState;
  }

  /** Fails the call, and returns undefined, where the bytes are no such message. */
  protected decode<Schema extends DescMessage>(schema: Schema, bytes: Buffer): MessageShape<Schema> | undefined {
    try {
      if (!hasTooManyFields(schema, bytes)) return fromBinary(schema, bytes, DECODING);
      this.onFailure(badRequest(`The message has more than ${MAX_FIELDS} fields. Send a large form as data.`));
    } catch {
      this.onFailure(badRequest(`The message is not a valid ${schema.typeName}.`));
    }
    return undefined;
  }

  /** Goes on from an answer that is no failure, if the call is still running by then. */
  protected whenKnown<T>(answer: Judged<T>, next: (value: T) => void): void {
    if (answer instanceof Promise)
      answer.then((known) => this.whenKnown(known, next)).catch((error) => this.onException(error));
    else if (answer instanceof Failure) this.onFailure(answer);
    else if (!this.over) next(answer);
  }

  /** Runs `next` once the call's buffers count against the caller that a token in the message names. */
  protected admit({ options }: RequestStart, next: () => void): void {
    if (this.token === undefined) this.#identify(options.token, next);
    else next();
  }

  /** Sends a request that is whole in a message of `messageBytes`. Only its body stays counted. */
  protected sendWhole(start: RequestStart, messageBytes: number, handler: Handler): void {
    const body = start.bytes && new WholeBody(start.bytes);
    this.call.buffers.adjust((body?.length ?? 0) - messageBytes);
    this.send(start, body, handler);
  }

  protected send(start: RequestStart, body: RequestBody | undefined, handler: Handler): void {
    const { method, origin, target, fields, wantsTrailers, options } = start;
    const { state } = this;
    const token = this.token ?? options.token;
    const { caller } = this.context.caller.connection;
    const upgrade = undefined;
    this.#request = { method, origin, target, fields, body, upgrade, wantsTrailers, options, caller, token, state };
    this.call.limitWait(Infinity);
    this.control = this.parts.upstream.send(this.#request, handler);
    if (this.over) this.control.abort();
  }

  /** No attempt follows a head, so a whole body can go once it has been sent. */
  protected noteHead(head: ResponseHead): void {
    const body = this.#request?.body;
    this.head = head;
    if (body instanceof WholeBody) body.release(() => this.call.buffers.adjust(-body.length));
  }

  protected write(pieces: readonly Buffer[]): void {
    this.call.send(pieces, this.state.readTimeoutMs, false);
  }

  protected succeed(lastMessage: readonly Buffer[]): void {
    this.call.send(lastMessage, this.#request ? this.state.readTimeoutMs : this.parts.limits().headTimeout, true);
  }

  protected report(code: status, failure: Failure | undefined): void {
    const { head, responseBytes } = this;
    this.over = true;
    if (!this.#state) return;
    this.context.caller.connection.endRequest();
    this.control.abort();
    this.#state.observer.ended({
      status: head?.status,
      rpcStatus: status[code],
      failure,
      cancelled: code === status.CANCELLED,
      responseBytes,
      request: this.#request,
      head,
    });
  }

  #identify(token: string | undefined, next: () => void): void {
    const { connection } = this.context.caller;
    this.whenKnown(this.parts.upstream.identify(token, connection.caller), ({ name }) => {
      this.parts.budget.transfer(this.call.buffers, name);
      next();
    });
  }
}
