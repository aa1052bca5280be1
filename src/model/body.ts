import { type Fields, NO_FIELDS } from './fields.js';

export interface BodySink {
  /** Returns false to hold the body back until `resume`. */
  onBodyData(chunk: Buffer): boolean;
  onBodyEnd(trailers: Fields): void;
}

export interface RequestBody {
  readonly length: number | undefined;
  /** Whether `attach` can still give every byte. */
  readonly replayable: boolean;
  /** Gives `sink` the body from its first byte. */
  attach(sink: BodySink): void;
  resume(): void;
  /** Holds the body back until the next `attach`. */
  detach(): void;
}

/** A body that is already in memory. */
export class WholeBody implements RequestBody {
  readonly replayable = true;

  constructor(readonly bytes: Buffer) {}

  get length(): number {
    return this.bytes.length;
  }

  attach(sink: BodySink): void {
    if (this.bytes.length > 0) sink.onBodyData(this.bytes);
    sink.onBodyEnd(NO_FIELDS);
  }

  resume(): void {}

  detach(): void {}
}
