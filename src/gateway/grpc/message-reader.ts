import { constants } from 'node:buffer';
import type { ServerHttp2Stream } from 'node:http2';
import type { ClaimKind } from '../../model/buffer-account.js';
import { badRequest, Failure } from '../../model/failure.js';
import { NARROW_WINDOW_BYTES, type ReceiveWindow } from '../../model/receive-window.js';
import { buffersFull, type CallBuffers } from './call-buffers.js';
import { Inbox, type InboxListener } from './inbox.js';
import { canInflate, type Inflated, inflateLater, inflateNow } from './inflate.js';
import { CONTENT_TOO_LARGE, NOT_IMPLEMENTED } from './status.js';
import { PREFIX_BYTES } from './write-response.js';

/** A message up to this size does not queue behind large ones while there is room for it. */
const SMALL_MESSAGE_BYTES = 16 * 1024;

export interface MessageListener {
  /** The call's buffers now hold the message's length, and the listener gives that back. */
  onMessage(message: Buffer): void;
  onHalfClose(): void;
  onWaitForRoom(): void;
  onRoom(): void;
  onOverflow(): void;
  onFailure(failure: Failure): void;
  onException(error: unknown): void;
}

export interface MessageRules {
  /** The call's `grpc-encoding`. */
  readonly encoding: string;
  readonly maxBytes: number;
}

interface Incoming {
  readonly length: number;
  readonly isCompressed: boolean;
}

type State =
  | { readonly is: 'unasked' | 'prefix' | 'waiting' | 'inflating' | 'over' }
  | { readonly is: 'body'; readonly incoming: Incoming; bytes: Buffer | undefined; filled: number };

const UNASKED: State = { is: 'unasked' };
const PREFIX: State = { is: 'prefix' };

/**
 * Reads a call's messages, one for each `read`.
 *
 * 1. A message's prefix gives its length. That is checked, and claimed from the budget, before any more is read.
 * 2. A compressed message claims the largest that it could become, unless it is small and stays small.
 * 3. The first message is new work. Later ones belong to a request that may have reached its origin.
 */
export class MessageReader implements InboxListener {
  readonly inbox: Inbox;
  #state = UNASKED;
  #kind: ClaimKind = 'new';
  /** For the message under way. */
  #claimed = 0;
  #isPumping = false;

  constructor(
    stream: ServerHttp2Stream,
    window: ReceiveWindow,
    private readonly buffers: CallBuffers,
    private readonly rules: MessageRules,
    private readonly listener: MessageListener,
  ) {
    this.inbox = new Inbox(stream, window, buffers, this);
  }

  read(): void {
    if (this.#state === UNASKED) this.#continueWith(PREFIX);
  }

  close(): void {
    this.#state = { is: 'over' };
    this.inbox.close();
  }

  onInput(): void {
    if (this.#isPumping) return;
    this.#isPumping = true;
    try {
      while (this.#step());
      if (this.#state.is === 'prefix' || this.#state.is === 'body') this.inbox.wantMore();
      else this.inbox.hold();
    } catch (error) {
      this.listener.onException(error);
    }
    this.#isPumping = false;
  }

  onOverflow(): void {
    this.listener.onOverflow();
  }

  #continueWith(state: State): void {
    this.#state = state;
    this.onInput();
  }

  /** Returns whether it got anywhere. */
  #step(): boolean {
    const state = this.#state;
    const { inbox } = this;
    if (state.is === 'prefix' && inbox.length >= PREFIX_BYTES) this.#onPrefix(inbox.read(PREFIX_BYTES));
    else if (state.is === 'body' && !state.bytes && inbox.length >= state.incoming.length)
      this.#onBody(inbox.read(state.incoming.length), state.incoming);
    else if (state.is === 'body' && inbox.length > 0) {
      state.bytes ??= Buffer.allocUnsafe(state.incoming.length);
      state.filled += inbox.readInto(state.bytes, state.filled);
      if (state.filled === state.bytes.length) this.#onBody(state.bytes, state.incoming);
      else if (state.incoming.length > NARROW_WINDOW_BYTES) inbox.widen();
    } else if (inbox.hasEnded && (state.is === 'prefix' || state.is === 'body')) {
      const isWhole = state.is === 'prefix' && inbox.length === 0;
      this.close();
      if (isWhole) this.listener.onHalfClose();
      else this.listener.onFailure(badRequest('The call closed in the middle of a message.'));
    } else return false;
    return true;
  }

  #onPrefix(prefix: Buffer): void {
    const { encoding } = this.rules;
    const incoming = { length: prefix.readUInt32BE(1), isCompressed: prefix[0] === 1 && encoding !== 'identity' };
    if (incoming.length > this.#maxBytes) this.#fail(this.#tooLarge());
    else if (incoming.isCompressed && !canInflate(encoding))
      this.#fail(badRequest('A message can be compressed only with gzip or deflate.', NOT_IMPLEMENTED));
    else {
      const mayGrow = incoming.isCompressed && incoming.length > SMALL_MESSAGE_BYTES;
      this.#claim(incoming.length + (mayGrow ? this.#maxBytes : 0), () =>
        this.#continueWith({ is: 'body', incoming, bytes: undefined, filled: 0 }),
      );
    }
  }

  #onBody(bytes: Buffer, { isCompressed }: Incoming): void {
    if (!isCompressed) this.#deliver(bytes);
    else if (bytes.length > SMALL_MESSAGE_BYTES) this.#inflate(bytes);
    else {
      const result = inflateNow(this.rules.encoding, bytes, Math.min(SMALL_MESSAGE_BYTES, this.#maxBytes));
      if (result === 'too-large') this.#claim(this.#maxBytes, () => this.#inflate(bytes));
      else this.#deliver(result);
    }
  }

  #inflate(bytes: Buffer): void {
    this.#state = { is: 'inflating' };
    inflateLater(this.rules.encoding, bytes, this.#maxBytes, (result) => {
      if (this.#state.is !== 'inflating') return;
      try {
        this.#deliver(result);
      } catch (error) {
        this.listener.onException(error);
      }
    });
  }

  #deliver(message: Inflated): void {
    if (message === 'too-large') this.#fail(this.#tooLarge());
    else if (message === 'corrupt') this.#fail(badRequest(`The message is not valid ${this.rules.encoding}.`));
    else {
      this.buffers.adjust(message.length - this.#claimed);
      this.#claimed = 0;
      this.#kind = 'started';
      this.#state = UNASKED;
      this.listener.onMessage(message);
    }
  }

  #claim(bytes: number, proceed: () => void): void {
    this.#claimed += bytes;
    if (bytes <= SMALL_MESSAGE_BYTES && this.buffers.hasRoomFor(bytes)) {
      this.buffers.adjust(bytes);
      proceed();
      return;
    }
    const outcome = this.buffers.claim(bytes, this.#kind, () => {
      this.listener.onRoom();
      proceed();
    });
    if (outcome === 'granted') proceed();
    else if (outcome === 'full') this.#fail(buffersFull());
    else {
      this.#state = { is: 'waiting' };
      this.listener.onWaitForRoom();
    }
  }

  /** A piece of an upload passes through, so it may be larger than a small budget. A whole request may not. */
  get #maxBytes(): number {
    const { maxBytes } = this.rules;
    const isBoundByBudget = this.#kind === 'new' || maxBytes === Infinity;
    return Math.min(maxBytes, isBoundByBudget ? this.buffers.budget.limit : Infinity, constants.MAX_LENGTH) || 1;
  }

  #tooLarge(): Failure {
    const setting = this.#maxBytes === this.rules.maxBytes ? 'maxMessageBytes' : 'bufferBudget';
    const detail = `The message is larger than ${this.#maxBytes} bytes (limits.${setting}). Send the body in smaller pieces with Stream.`;
    return setting === 'bufferBudget'
      ? new Failure('connection_limit_reached', detail)
      : badRequest(detail, CONTENT_TOO_LARGE);
  }

  #fail(failure: Failure): void {
    this.close();
    this.listener.onFailure(failure);
  }
}
