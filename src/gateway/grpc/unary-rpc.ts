import { badRequest } from '../../model/failure.js';
import { Rpc } from './rpc.js';

/** A method that takes exactly one message. Nothing is sent until the caller has said that no more follow. */
export abstract class UnaryRpc extends Rpc {
  #message: Buffer | undefined;

  protected abstract run(message: Buffer): void;

  onMessage(message: Buffer): void {
    if (this.#message) this.onFailure(badRequest('This method takes one message.'));
    else {
      this.#message = message;
      this.call.reader.read();
    }
  }

  onHalfClose(): void {
    const message = this.#message;
    this.#message = undefined;
    if (message) this.run(message);
    else this.onFailure(badRequest('The call closed without a message.'));
  }
}
