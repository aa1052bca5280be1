import type { Definition } from './definitions.js';

/** An undefined label is left out. */
export type Labels = Readonly<Record<string, string | number | boolean | undefined>>;

/** What the OpenTelemetry SDK calls the series that takes in all beyond a limit. */
const OVERFLOW: Labels = { 'otel.metric.overflow': true };

export class Series {
  static #count = 0;
  readonly id = ++Series.#count;
  readonly createdAtEpochMs = Date.now();
  /** Of a histogram, the sum. */
  value = 0;
  /** One count for each bound and one for what lies beyond; not cumulative. */
  readonly buckets: number[];

  constructor(
    readonly definition: Definition,
    readonly labels: Labels,
    value = 0,
  ) {
    this.value = value;
    this.buckets = definition.kind === 'histogram' ? [0, ...definition.bounds.map(() => 0)] : [];
  }

  recordMs(durationMs: number): void {
    const seconds = durationMs / 1000;
    const { bounds } = this.definition;
    let index = 0;
    while (index < bounds.length && seconds > (bounds[index] as number)) index++;
    (this.buckets[index] as number)++;
    this.value += seconds;
  }
}

/** Series of one metric, found by a key that is cheaper to make than their labels. */
export class SeriesTable<Key extends Labels[string]> {
  readonly #byKey = new Map<Key, Series>();
  #overflow: Series | undefined;

  constructor(
    private readonly definition: Definition,
    private readonly capacity: number,
    private readonly sharedLabels: Labels = {},
  ) {}

  /** Undefined until `add` has been called for `key`, unless the table has overflowed. */
  find(key: Key): Series | undefined {
    return this.#byKey.get(key) ?? this.#overflow;
  }

  add(key: Key, labels: Labels): Series {
    const isFull = this.#byKey.size >= this.capacity;
    const series = new Series(this.definition, { ...this.sharedLabels, ...(isFull ? OVERFLOW : labels) });
    if (isFull) this.#overflow = series;
    else this.#byKey.set(key, series);
    return series;
  }

  /** For a table that has one series at most, which exists only once it is needed. */
  sole(this: SeriesTable<undefined>): Series {
    return this.find(undefined) ?? this.add(undefined, {});
  }

  /** The series whose one label of its own is `name`, with `key` for its value. */
  labelled(name: string, key: Key): Series {
    return this.find(key) ?? this.add(key, { [name]: key });
  }

  all(): Series[] {
    return this.#overflow ? [...this.#byKey.values(), this.#overflow] : [...this.#byKey.values()];
  }
}
