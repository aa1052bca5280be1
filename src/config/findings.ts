import { ConfigError } from './config-error.js';
import { formatPath, type KeyPath } from './schema/written.js';

const MAX_LINES = 50;

/** The mistakes and warnings of one load, each as `place: key: text`, and the files that it touched. */
export class Findings {
  readonly files = new Set<string>();
  readonly #mistakes = new Set<string>();
  readonly #warnings = new Set<string>();
  readonly #overrides = new Map<string, string>();

  constructor(public placeOf: (path: KeyPath) => string | undefined = () => undefined) {}

  /** From now on, what is wrong at `section.key` is the fault of `variable`. */
  overriddenBy(variable: string, section: string, key: string): void {
    this.#overrides.set(formatPath([section, key]), variable);
  }

  mistake(path: KeyPath, text: string, place = this.#place(path)): void {
    this.#mistakes.add(line(place, path, text));
  }

  warn(path: KeyPath, text: string): void {
    this.#warnings.add(line(this.#place(path), path, text));
  }

  get warnings(): string[] {
    return bounded(this.#warnings);
  }

  error(): ConfigError {
    return new ConfigError(bounded(this.#mistakes).join('\n'), [...this.files]);
  }

  stopAtMistakes(): void {
    if (this.#mistakes.size > 0) throw this.error();
  }

  #place(path: KeyPath): string | undefined {
    return this.#overrides.get(formatPath(path.slice(0, 2))) ?? this.placeOf(path);
  }
}

const line = (place: string | undefined, path: KeyPath, text: string): string =>
  [place, formatPath(path), text].filter(Boolean).join(': ');

function bounded(lines: Set<string>): string[] {
  const all = [...lines];
  return all.length > MAX_LINES ? [...all.slice(0, MAX_LINES), `… and ${all.length - MAX_LINES} more`] : all;
}
