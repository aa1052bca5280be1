import type { Socket } from 'node:net';

type Done = (error?: Error | null) => void;

/**
 * Sends write errors to `onError` and keeps the socket readable. Node would destroy it, and with it the 413 that the
 * origin sent before it hung up.
 */
export function catchWriteErrors(socket: Socket, onError: (error: Error) => void): void {
  const write = socket._write.bind(socket);
  const writev = socket._writev?.bind(socket);
  const catching =
    (done: Done): Done =>
    (error) => {
      if (error) onError(error);
      done();
    };
  socket._write = (chunk, encoding, done) => write(chunk, encoding, catching(done));
  if (writev) socket._writev = (chunks, done) => writev(chunks, catching(done));
}
