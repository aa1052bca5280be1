import type { Socket } from 'node:net';
import { Duplex } from 'node:stream';
import { CooperativeReader } from '../cooperative-reader.js';
import { catchWriteErrors } from '../write-errors.js';
import { FrameReader, type ReceivedFrames } from './frame-reader.js';
import { FRAME, FRAME_HEADER_BYTES, frameHeaderAt, windowUpdateFrame } from './frames.js';

const PREFACE_BYTES = 24;
/** A session that has given up never reads again, and does not always say so. */
const LAST_READ_MS = 1000;
const SETTING_BYTES = 6;
const SETTINGS_INITIAL_WINDOW_SIZE = 4;

/** The session's own `initialWindowSize`, which keeps nghttp2 from ever finding a stream's window overrun. */
export const UNLIMITED_WINDOW_BYTES = 2 ** 31 - 1;

export interface TappedStream extends ReceivedFrames {
  /** A header block of the stream has been written, so the peer knows of it. */
  onHeadersWritten(): void;
}

export interface TapListener {
  onRead(): void;
  /** The socket is lost, and the session has read what came before. */
  onSocketLost(error: Error | undefined): void;
}

/**
 * Stands between Node's HTTP/2 client and its socket, for what Node has no interface to.
 *
 * 1. Node gives every stream of a session the same window. Here the peer is told `initialWindowBytes`, the session's
 *    updates for streams are left out, and `openWindow` sends each stream's own.
 * 2. Node drops, in silence, a field that nghttp2 finds untidy. Here each stream is shown its blocks as they were sent.
 * 3. Node stops reading when a write fails, and so misses the response or the GOAWAY that came before the reset.
 */
export class FrameTap<Stream extends TappedStream = TappedStream> extends Duplex {
  readonly streams = new Map<number, Stream>();
  readonly #frames = new FrameReader(this.streams);
  readonly #reader: CooperativeReader;
  #prefaceBytes = PREFACE_BYTES;
  #onWritten: (() => void) | undefined;
  #isLost = false;

  constructor(
    private readonly socket: Socket,
    private readonly initialWindowBytes: number,
    private readonly listener: TapListener,
  ) {
    super();
    this.#reader = new CooperativeReader(socket);
    catchWriteErrors(socket, () => {});
    socket
      .on('data', this.#onData)
      .on('drain', this.#finishWrite)
      .on('end', () => this.#onLost(undefined))
      .on('error', (error) => this.#onLost(error))
      .on('close', () => this.#onLost(undefined));
  }

  openWindow(streamId: number, bytes: number): void {
    if (this.socket.writable) this.socket.write(windowUpdateFrame(streamId, bytes));
  }

  override _read(): void {
    this.#reader.resume();
  }

  /** Each of the session's writes holds whole frames, so an update can go between any two writes. */
  override _writev(chunks: { chunk: Buffer }[], done: () => void): void {
    const { socket } = this;
    if (this.#isLost || !socket.writable) {
      done();
      return;
    }
    const opened: TappedStream[] = [];
    const frames = this.#edit(Buffer.concat(chunks.map(({ chunk }) => chunk)), opened);
    socket.cork();
    socket.write(frames);
    for (const stream of opened) stream.onHeadersWritten();
    socket.uncork();
    // The session neither reads nor writes meanwhile, so it is made to wait only for a socket that is full.
    if (socket.writableNeedDrain) this.#onWritten = done;
    else done();
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.#reader.reset();
    // Bytes left unread would turn the socket's close into a reset.
    this.socket.off('data', this.#onData).resume();
    done(error);
  }

  #edit(written: Buffer, opened: TappedStream[]): Buffer {
    let bytes = written;
    for (let at = this.#prefaceBytes; at < bytes.length; ) {
      const { type, length, streamId } = frameHeaderAt(bytes, at);
      const end = at + FRAME_HEADER_BYTES + length;
      const stream = type === FRAME.headers && this.streams.get(streamId);
      if (stream) opened.push(stream);
      if (type === FRAME.settings) this.#replaceInitialWindow(bytes.subarray(end - length, end));
      if (type !== FRAME.windowUpdate || streamId === 0) at = end;
      else bytes = Buffer.concat([bytes.subarray(0, at), bytes.subarray(end)]);
    }
    this.#prefaceBytes = 0;
    return bytes;
  }

  #replaceInitialWindow(settings: Buffer): void {
    for (let at = 0; at < settings.length; at += SETTING_BYTES) {
      if (settings.readUInt16BE(at) === SETTINGS_INITIAL_WINDOW_SIZE)
        settings.writeUInt32BE(this.initialWindowBytes, at + 2);
    }
  }

  readonly #finishWrite = (): void => {
    const onWritten = this.#onWritten;
    this.#onWritten = undefined;
    onWritten?.();
  };

  readonly #onData = (chunk: Buffer): void => {
    this.#frames.read(chunk);
    if (!this.push(chunk)) this.#reader.pause();
    this.#reader.noteRead(chunk.length);
    this.listener.onRead();
  };

  #onLost(error: Error | undefined): void {
    if (this.#isLost || this.destroyed) return;
    this.#isLost = true;
    // What was read before a reset may still sit in a paused socket.
    this.socket.off('data', this.#onData);
    for (let chunk = this.socket.read(); chunk; chunk = this.socket.read()) this.#onData(chunk);
    const tell = (): void => {
      clearTimeout(timer);
      this.off('end', tell).listener.onSocketLost(error);
    };
    const timer = setTimeout(tell, LAST_READ_MS).unref();
    this.prependListener('end', tell);
    // The session does not read while it waits for a write.
    this.#finishWrite();
    this.push(null);
  }
}
