import { Failure } from '../model/failure.js';
import { toFieldBytes } from '../model/fields.js';
import { parseAuthority } from '../model/origin.js';
import { formatDuration } from '../model/units.js';
import type { Auth, Breaker, HeaderRules, OriginSettings, RateLimit } from './config.js';
import type { NamedFiles } from './named-files.js';
import { pickWritten } from './overlay.js';
import type { WrittenValue } from './schema/headers.js';
import type { ParsedSettings } from './schema/origin-settings.js';
import { isMapping, isWritten, type KeyPath, writtenAt } from './schema/written.js';
import { TlsReader } from './tls-settings.js';

/** Turns parsed settings into usable ones by reading the files that they name. */
export class SettingsReader {
  readonly #tls: TlsReader;

  constructor(private readonly files: NamedFiles) {
    this.#tls = new TlsReader(files);
  }

  /** `written` is what `parsed` was read from. An entry is given the `defaults` that it may lean on. */
  read(parsed: ParsedSettings, written: unknown, at: KeyPath, defaults?: OriginSettings): OriginSettings {
    const request = this.#rules(parsed.headers.request, [...at, 'headers', 'request']);
    const host = request.set.find(({ name }) => name.toLowerCase() === 'host');
    if (host && (parseAuthority('http', host.value) instanceof Failure || /[^!-~]/.test(host.value))) {
      this.files.findings.mistake(
        [...at, 'headers', 'request', 'set', host.name],
        'expected host or host:port, in ASCII',
      );
    }
    return {
      ...parsed,
      pool: {
        ...parsed.pool,
        keepWarmForIsSet: isWritten(written, 'pool', 'keepWarmFor'),
        idleTimeoutIsSet: isWritten(written, 'pool', 'idleTimeout'),
      },
      rateLimit: this.#rateLimit(parsed.rateLimit, defaults?.rateLimit, [...at, 'rateLimit']),
      breaker: this.#breaker(parsed.breaker, writtenAt(written, 'breaker'), defaults?.breaker, [...at, 'breaker']),
      tls: this.#tls.read(parsed.tls, [...at, 'tls']),
      auth: this.#auth(parsed.auth, [...at, 'auth']),
      headers: { request, response: this.#rules(parsed.headers.response, [...at, 'headers', 'response']) },
    };
  }

  #rateLimit(
    parsed: ParsedSettings['rateLimit'],
    inherited: RateLimit | undefined,
    at: KeyPath,
  ): RateLimit | undefined {
    if (!parsed) return undefined;
    const { requests = inherited?.requests, per = inherited?.per } = parsed;
    if (requests !== undefined && per !== undefined) return { ...parsed, requests, per };
    this.files.findings.mistake(at, 'expected both requests and per, such as { requests: 100, per: 1m }');
    return undefined;
  }

  /** A `maxPause` that is not written beside `pause` rises to meet it. */
  #breaker(
    parsed: Breaker | undefined,
    written: unknown,
    inherited: Breaker | undefined,
    at: KeyPath,
  ): Breaker | undefined {
    if (!parsed) return undefined;
    const breaker = isMapping(written) ? pickWritten(inherited ?? parsed, parsed, written) : (inherited ?? parsed);
    if (breaker.maxPause < breaker.pause && isWritten(written, 'maxPause')) {
      this.files.findings.mistake(
        [...at, 'maxPause'],
        `expected at least pause, which is ${formatDuration(breaker.pause)}`,
      );
    }
    return { ...breaker, maxPause: Math.max(breaker.pause, breaker.maxPause) };
  }

  #auth({ basic, digest, bearer }: ParsedSettings['auth'], at: KeyPath): Auth | undefined {
    if ([basic, digest, bearer].filter(Boolean).length > 1) {
      this.files.findings.mistake(at, 'expected only one of basic, digest and bearer');
    }
    if (bearer) {
      const token = this.files.readToken({ name: bearer.tokenFile, at: [...at, 'bearer', 'tokenFile'] });
      return { scheme: 'bearer', token: token ?? '' };
    }
    const login = basic ?? digest;
    if (!login) return undefined;
    const scheme = basic ? 'basic' : 'digest';
    const password = this.files.readSecret({ name: login.passwordFile, at: [...at, scheme, 'passwordFile'] });
    return { scheme, username: login.username, password: password ?? '' };
  }

  #rules({ set, add, remove }: ParsedSettings['headers']['request'], at: KeyPath): HeaderRules {
    return {
      set: set.map(({ name, value }) => this.#field(name, value, [...at, 'set', name])),
      add: add.flatMap(({ name, value }) => value.map((each) => this.#field(name, each, [...at, 'add', name]))),
      remove: remove.map((name) => name.toLowerCase()),
    };
  }

  #field(name: string, written: WrittenValue, at: KeyPath): HeaderRules['set'][number] {
    if ('bytes' in written) return { name, value: written.bytes, secret: written.secret };
    const text = this.files.readSecret({ name: written.file, at }) ?? '';
    return { name, value: toFieldBytes(text.trim()), secret: true };
  }
}
