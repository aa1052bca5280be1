import type { Socket } from 'node:net';
import type { DialAttempt } from '../socket/dial-attempt.js';
import { DialError } from '../socket/dial-error.js';

/**
 * Reads until `lengthOf` knows where the answer ends, and leaves the rest in the socket. `lengthOf` bounds the answer
 * by throwing.
 */
export function readAnswer(
  socket: Socket,
  label: string,
  attempt: DialAttempt,
  lengthOf: (received: Buffer, latest: Buffer) => number | undefined,
): Promise<Buffer> {
  return attempt.step((resolve, reject) => {
    let received = Buffer.alloc(0);
    const stop = (): void => {
      socket.off('readable', onReadable).off('error', onError).off('end', onEnd).off('close', onEnd);
    };
    const onError = (error: unknown): void => {
      stop();
      reject(DialError.from(error, label));
    };
    const onEnd = (): void =>
      onError(new DialError('connection_terminated', `${label} closed the connection before it had answered`));
    const onReadable = (): void => {
      try {
        for (let chunk: Buffer | null = socket.read(); chunk; chunk = socket.read()) {
          received = Buffer.concat([received, chunk]);
          const length = lengthOf(received, chunk);
          if (length === undefined || length > received.length) continue;
          stop();
          if (length < received.length) socket.unshift(received.subarray(length));
          resolve(received.subarray(0, length));
          return;
        }
      } catch (error) {
        onError(error);
      }
    };
    if (socket.destroyed) onEnd();
    else socket.on('readable', onReadable).on('error', onError).on('end', onEnd).on('close', onEnd);
  });
}
