import type { Limits } from '../../config/config.js';
import type { Clock } from '../../runtime/clock.js';
import { Deadline } from '../../runtime/deadline.js';
import { Jar } from './jar.js';

/** Every caller's named jars. The least recently used makes room, and an idle one is forgotten. */
export class Jars {
  /** Least recently used first, as is each caller's own map. */
  readonly #owners = new Map<Jar, { caller: string; name: string }>();
  readonly #byCaller = new Map<string, Map<string, Jar>>();
  readonly #sweep: Deadline;

  constructor(
    private readonly clock: Clock,
    readonly limits: () => Limits,
  ) {
    this.#sweep = new Deadline(clock, this);
  }

  open(caller: string, name: string): Jar {
    const { maxCookieJars, maxCookieJarsPerCaller } = this.limits();
    const own = this.#byCaller.get(caller) ?? new Map<string, Jar>();
    const jar = own.get(name) ?? new Jar();
    this.#forget(jar);
    this.#forgetWhile(own.values(), () => own.size >= maxCookieJarsPerCaller);
    this.#forgetWhile(this.#owners.keys(), () => this.#owners.size >= maxCookieJars);
    jar.usedAt = this.clock.now();
    this.#owners.set(jar, { caller, name });
    this.#byCaller.set(caller, own.set(name, jar));
    this.onDeadline();
    return jar;
  }

  onDeadline(): void {
    const now = this.clock.now();
    const idleMs = this.limits().cookieJarIdleTimeout;
    this.#forgetWhile(this.#owners.keys(), (jar) => now >= jar.usedAt + idleMs);
    const [stalest] = this.#owners.keys();
    if (stalest) this.#sweep.set(stalest.usedAt + idleMs, now);
  }

  close(): void {
    this.#sweep.clear();
  }

  #forgetWhile(jars: Iterable<Jar>, condition: (jar: Jar) => boolean): void {
    for (const jar of jars) {
      if (!condition(jar)) return;
      this.#forget(jar);
    }
  }

  #forget(jar: Jar): void {
    const owner = this.#owners.get(jar);
    if (!owner) return;
    const own = this.#byCaller.get(owner.caller);
    this.#owners.delete(jar);
    if (own?.delete(owner.name) && own.size === 0) this.#byCaller.delete(owner.caller);
  }
}
