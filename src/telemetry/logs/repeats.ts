import type { Log } from '../../model/log.js';

const WINDOW_MS = 10_000;
const MAX_KINDS = 32;

type Facts = Record<string, unknown>;
type Level = keyof Log;

interface Kind {
  readonly level: Level;
  readonly message: string;
  repeats: number;
  example: Facts | undefined;
}

/** Logs the first event of a kind at once, and after that one line for each window in which it came again. */
export class RepeatLog {
  readonly #kinds = new Map<string, Kind>();
  #window: NodeJS.Timeout | undefined;

  constructor(private readonly log: Log) {}

  /** Events with the same `message` and `subject` are of a kind. `facts` is called only for those that are shown. */
  write(level: Level, message: string, subject: string, facts: () => Facts): void {
    this.#window ??= setInterval(() => this.flush(), WINDOW_MS).unref();
    const key = `${message} ${subject}`;
    const kind = this.#kinds.get(key) ?? this.#overflow(level, message);
    if (kind) {
      kind.repeats++;
      kind.example ??= facts();
      return;
    }
    this.#kinds.set(key, { level, message, repeats: 0, example: undefined });
    this.log[level](facts(), message);
  }

  flush(): void {
    for (const [key, kind] of this.#kinds) {
      const { level, message, repeats, example } = kind;
      if (repeats === 0) this.#kinds.delete(key);
      else this.log[level]({ ...example, repeats }, message);
      kind.repeats = 0;
      kind.example = undefined;
    }
    if (this.#kinds.size > 0) return;
    clearInterval(this.#window);
    this.#window = undefined;
  }

  /** When too many kinds come at once, as when the network is down, the rest are counted together. */
  #overflow(level: Level, message: string): Kind | undefined {
    if (this.#kinds.size < MAX_KINDS) return undefined;
    const kind = this.#kinds.get(message) ?? { level, message: `${message} (various)`, repeats: 0, example: undefined };
    this.#kinds.set(message, kind);
    return kind;
  }
}
