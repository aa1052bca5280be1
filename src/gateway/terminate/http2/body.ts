import { constants, type ServerHttp2Stream } from 'node:http2';
import { type Fields, NO_FIELDS, trimBlanks } from '../../../model/fields.js';
import { NARROW_WINDOW_BYTES, type ReceiveWindow } from '../../../model/receive-window.js';
import type { DownstreamBody } from '../../http/downstream.js';
import { onEndStream } from './end-stream.js';
import { areValid } from './heads.js';

/** An upload that has come this far is worth a wider window. */
const LARGE_BYTES = 4 * NARROW_WINDOW_BYTES;

/** The body of one HTTP/2 request, and its part in the connection's window. */
export class Http2Body implements DownstreamBody {
  isComplete = false;
  trailers: Fields = NO_FIELDS;
  #windowId: number | undefined;
  #bytes = 0;

  constructor(
    readonly stream: ServerHttp2Stream,
    private readonly window: ReceiveWindow,
  ) {
    this.#windowId = window.add();
    onEndStream(stream, () => {
      this.isComplete = true;
    });
    const leaveWindow = (): void => {
      if (this.#windowId !== undefined) window.remove(this.#windowId);
      this.#windowId = undefined;
    };
    stream
      .pause()
      .on('data', (chunk: Buffer) => this.#count(chunk.length))
      .on('trailers', (_headers, _flags, fields: Fields = NO_FIELDS) => {
        if (areValid(fields)) this.trailers = fields.map((text) => trimBlanks(text));
        else stream.close(constants.NGHTTP2_PROTOCOL_ERROR);
      })
      .on('end', leaveWindow)
      .on('close', leaveWindow);
  }

  writeContinue(): void {
    const { stream } = this;
    if (!stream.headersSent && !stream.closed && !stream.destroyed) stream.additionalHeaders({ ':status': 100 });
  }

  /** The connection is read on, so a cancel is seen even while this stream is not. */
  setPaused(): void {}

  abandon(): void {
    this.stream.close(constants.NGHTTP2_NO_ERROR);
  }

  #count(bytes: number): void {
    this.#bytes += bytes;
    if (this.#bytes < LARGE_BYTES || this.isComplete) return;
    this.#bytes = 0;
    this.window.widen();
  }
}
