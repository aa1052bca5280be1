import { type DescMessage, fromBinary, type MessageShape } from '@bufbuild/protobuf';
import { Metadata, type ServerInterceptingCallInterface, status } from '@grpc/grpc-js';
import type { RequestBody } from '../../model/body.js';
import type { CallObserver } from '../../model/events.js';
import { badRequest, type Failure } from '../../model/failure.js';
import { type Request, RequestState } from '../../model/request.js';
import { type Control, FINISHED, type Handler, type ResponseHead } from '../../model/response.js';
import { formatDuration } from '../../model/units.js';
import { keepShapeOf } from '../../runtime/keep-shape.js';
import type { GatewayParts } from '../gateway.js';
import { tokenIn } from '../token.js';
import type { GrpcCaller } from './caller.js';
import type { RequestStart } from './read-request.js';
import { statusOf } from './status.js';

/** The daemon gives up this much before the caller does, so that the verdict arrives in time to be read. */
const MAX_DEADLINE_MARGIN_MS = 50;
const OK = { code: status.OK, details: '' };

export interface RpcContext {
  /** grpc-js's call below its streams: messages are bytes, and each is read only when asked for. */
  readonly call: ServerInterceptingCallInterface;
  readonly method: string;
  readonly caller: GrpcCaller;
  readonly parts: GatewayParts;
}

/** What the three methods share: metadata, the deadline, cancellation and the verdict. */
export abstract class Rpc {
  protected readonly call: ServerInterceptingCallInterface;
  protected readonly parts: GatewayParts;
  protected token: string | undefined;
  protected control: Control = FINISHED;
  protected head: ResponseHead | undefined;
  protected responseBytes = 0;
  protected over = false;
  #state: RequestState | undefined;
  #request: Request | undefined;
  #headTimer: NodeJS.Timeout | undefined;

  constructor(protected readonly context: RpcContext) {
    this.call = context.call;
    this.parts = context.parts;
  }

  protected abstract take(message: Buffer): void;
  abstract onReceiveHalfClose(): void;

  onReceiveMetadata(metadata: Metadata): void {
    const { method, caller, parts, call } = this.context;
    const { connection } = caller;
    caller.calls++;
    keepShapeOf(this);
    const fields: string[] = [];
    for (const [name, value] of Object.entries(metadata.getMap())) {
      if (typeof value !== 'string') continue;
      if (name === 'authorization') this.token = tokenIn(value) ?? value;
      else fields.push(name, value);
    }
    const observer: CallObserver = parts.observer.callStarted({
      rpcMethod: method,
      method: '',
      url: '',
      httpVersion: '2',
      fields,
      connection,
    });
    this.#state = new RequestState(observer);
    const leftMs = Number(call.getDeadline()) - Date.now();
    if (leftMs !== Infinity)
      this.#state.deadline = parts.clock.now() + leftMs - Math.min(MAX_DEADLINE_MARGIN_MS, leftMs / 10);
    const { headTimeout } = parts.limits();
    if (headTimeout !== Infinity) {
      const giveUp = (): void =>
        this.onFailure(badRequest(`No first message came in ${formatDuration(headTimeout)} (limits.headTimeout).`));
      this.#headTimer = setTimeout(giveUp, headTimeout);
    }
    call.startRead();
  }

  onReceiveMessage(message: Buffer): void {
    clearTimeout(this.#headTimer);
    if (!this.over) this.take(message);
  }

  /** Called at every end of a call, whoever ended it. */
  onCancel(): void {
    clearTimeout(this.#headTimer);
    this.context.caller.calls--;
    this.control.abort();
    if (!this.over) this.#report(status.CANCELLED, undefined);
  }

  onInterim(): void {}

  onUpgrade(): void {}

  onFailure(failure: Failure): void {
    if (this.over) return;
    this.control.abort();
    const { delivery } = this.state;
    const code = statusOf(failure, delivery);
    const metadata = new Metadata();
    metadata.set('warmline-error', failure.type);
    metadata.set('warmline-delivery', delivery);
    this.#report(code, failure);
    this.call.sendStatus({ code, details: failure.detail, metadata });
  }

  protected get state(): RequestState {
    return this.#state as RequestState;
  }

  /** Fails the call, and returns undefined, where the bytes are no such message. */
  protected decode<Schema extends DescMessage>(schema: Schema, bytes: Buffer): MessageShape<Schema> | undefined {
    try {
      return fromBinary(schema, bytes, { readUnknownFields: false });
    } catch {
      this.onFailure(badRequest(`The message is not a valid ${schema.typeName}.`));
      return undefined;
    }
  }

  protected send(start: RequestStart, body: RequestBody | undefined, handler: Handler): void {
    const { method, origin, target, fields, wantsTrailers, options } = start;
    const { state } = this;
    const token = this.token ?? options.token;
    const { caller } = this.context.caller.connection;
    this.#request = {
      method,
      origin,
      target,
      fields,
      body,
      upgrade: undefined,
      wantsTrailers,
      options,
      caller,
      token,
      state,
    };
    this.control = this.parts.upstream.send(this.#request, handler);
  }

  protected succeed(lastMessage: Uint8Array): void {
    if (this.over) return;
    this.#report(status.OK, undefined);
    this.call.sendMessage(lastMessage, () => {});
    this.call.sendStatus(OK);
  }

  #report(code: status, failure: Failure | undefined): void {
    const { head, responseBytes } = this;
    this.over = true;
    const cancelled = code === status.CANCELLED;
    this.#state?.observer.ended({
      status: head?.status,
      rpcStatus: status[code],
      failure,
      cancelled,
      responseBytes,
      request: this.#request,
      head,
    });
  }
}

/** A method that takes exactly one message. Nothing is sent until the caller has said that no more follow. */
export abstract class UnaryRpc extends Rpc {
  #message: Buffer | undefined;

  protected abstract run(message: Buffer): void;

  protected take(message: Buffer): void {
    if (this.#message) this.onFailure(badRequest('This method takes one message.'));
    else {
      this.#message = message;
      this.call.startRead();
    }
  }

  onReceiveHalfClose(): void {
    if (this.over) return;
    if (this.#message) this.run(this.#message);
    else this.onFailure(badRequest('The call closed without a message.'));
  }
}
