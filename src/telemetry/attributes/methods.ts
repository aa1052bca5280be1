import { OTHER } from './other.js';

const STANDARD_METHODS = ['CONNECT', 'DELETE', 'GET', 'HEAD', 'OPTIONS', 'PATCH', 'POST', 'PUT', 'QUERY', 'TRACE'];

/** The HTTP methods that may appear in a label or a span's name. */
export class KnownMethods {
  readonly #numbers: Map<string, number>;
  /** One more than the highest `numberOf`. */
  readonly count: number;

  constructor(replacement: string[]) {
    const methods = replacement.length > 0 ? replacement : STANDARD_METHODS;
    this.#numbers = new Map(methods.map((method, index) => [method, index + 1]));
    this.count = methods.length + 1;
  }

  numberOf(method: string): number {
    return this.#numbers.get(method) ?? 0;
  }

  labelOf(method: string): string {
    return this.#numbers.has(method) ? method : OTHER;
  }
}
