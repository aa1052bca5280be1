import type { Origin } from '../../model/origin.js';
import { resolveReference } from '../../model/reference.js';
import type { ResponseHead } from '../../model/response.js';

/** In prefix form the client sees one host, so what names a place on the origin must be put under the prefix. */
export class Prefix {
  readonly #path: string;
  readonly #home: string;

  /** `url` is the caller's request target, and `asked` the origin that it names. */
  constructor(
    url: string,
    private readonly asked: Origin,
    private readonly head: ResponseHead,
    redirected: boolean,
  ) {
    // The caller's own spelling, since its cookie store compares paths byte for byte.
    this.#path = /^\/https?:\/\/?[^/?#]*/i.exec(url)?.[0] ?? '';
    const { origin } = head;
    const isUpgradedForm = origin.lookupName === asked.lookupName && (origin.port === asked.port || asked.port === 80);
    this.#home = !redirected || isUpgradedForm ? origin.text : asked.text;
  }

  location(reference: string): string {
    const location = resolveReference(this.head, reference);
    if (!location) return reference;
    const fragmentAt = reference.indexOf('#');
    const { text } = location.origin;
    const base = text === this.#home || text === this.asked.text ? this.#path : text;
    return base + location.target + (fragmentAt < 0 ? '' : reference.slice(fragmentAt));
  }

  cookie(line: string): string {
    const { origin, target } = this.head;
    const base = origin.text === this.#home ? this.#path : `/${origin.text}`;
    const [pair, ...attributes] = line.split(';');
    let hasPath = false;
    const kept = attributes.flatMap((attribute) => {
      if (/^\s*domain\s*(=|$)/i.test(attribute)) return [];
      const lead = /^\s*path\s*=\s*(?=\/)/i.exec(attribute)?.[0];
      if (lead === undefined) return [attribute];
      hasPath = true;
      return [lead + base + attribute.slice(lead.length)];
    });
    // The client's default is the folder that it asked for, which is wrong once a redirect has left it.
    const path = target.split('?', 1)[0] as string;
    if (!hasPath && base !== this.#path)
      kept.push(` Path=${base}${path.slice(0, path.lastIndexOf('/')).replaceAll(';', '%3B')}`);
    return [pair, ...kept].join(';');
  }
}
