import type { Log } from '../../model/log.js';
import type { Definition } from '../metrics/definitions.js';
import type { Labels } from '../metrics/series.js';
import type { Exporters } from './environment.js';

// What the serving thread and the export thread say to each other. Bulk data goes as JSON, which is cheaper to make
// than a structured clone.

export interface ExportThreadData {
  readonly exporters: Exporters;
  readonly version: string;
  /** The process's own, for the resource's attributes. A thread has other arguments. */
  readonly argv: string[];
  /** One shared number: the spans that were sent and are not yet read. */
  readonly unreadSpans: Int32Array;
}

/** One series at one moment. */
export interface SeriesReading {
  readonly id: number;
  readonly labels: Labels;
  readonly createdAtEpochMs: number;
  readonly value: number;
  readonly buckets: readonly number[];
}

/** Some of one metric's series, as the JSON of a `SeriesReading[]`. */
export interface MetricSlice {
  readonly definition: Definition;
  readonly json: string;
}

export type ToExportThread =
  /** `json` holds a `FinishedSpan[]`, whose times become the wall clock's when `epochOffsetMs` is added. */
  | { readonly kind: 'spans'; readonly json: string; readonly epochOffsetMs: number }
  | { readonly kind: 'metrics'; readonly slices: readonly MetricSlice[] }
  | { readonly kind: 'shutdown' };

export type FromExportThread =
  | { readonly kind: 'started' | 'collect' | 'flushed' }
  | { readonly kind: 'log'; readonly level: keyof Log; readonly facts: Record<string, unknown>; readonly text: string };
