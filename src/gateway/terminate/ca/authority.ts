import type { SecureContext } from 'node:tls';
import type { KeyPair } from './certificates.js';
import { LeafCache } from './leaf-cache.js';
import { Signer } from './signer.js';
import { DAY_MS, validFor } from './validity.js';

const MAX_CACHED_LEAVES = 1000;
/** Its key ends with the process, so an earlier expiry would only break a daemon that runs for long. */
const IN_MEMORY_LIFETIME_MS = 3650 * DAY_MS;

export interface AuthorityEvents {
  certificateIssued(): void;
  caChanged(notAfterMs: number | undefined): void;
}

type State =
  | { readonly kind: 'unmade' }
  | { readonly kind: 'making'; readonly made: Promise<LeafCache> }
  | { readonly kind: 'in-memory'; readonly leaves: LeafCache }
  | { readonly kind: 'configured'; readonly leaves: LeafCache; readonly pair: KeyPair };

const withoutBrackets = (host: string): string => (host.startsWith('[') ? host.slice(1, -1) : host);

/**
 * Signs the certificates that callers see in terminated tunnels.
 *
 * 1. It signs with the configured CA. With none, it makes one in memory at first need, and keeps that across reloads.
 * 2. It permits a host that the name constraints of the whole chain allow, until the first of the chain expires.
 * 3. A changed CA starts with no leaves, and so with no sessions to resume. Open tunnels keep the context that they have.
 * 4. Keys stay in private fields, so nothing that prints this object shows them.
 */
export class CertificateAuthority {
  #state: State = { kind: 'unmade' };

  constructor(
    ca: KeyPair | undefined,
    private readonly events: AuthorityEvents,
    private readonly options: { readonly now?: () => number; readonly capacity?: number } = {},
  ) {
    this.reconfigure(ca);
  }

  reconfigure(ca: KeyPair | undefined): void {
    const before = this.#state.kind === 'configured' ? this.#state.pair : undefined;
    if (ca?.cert === before?.cert && ca?.key === before?.key) return;
    if (!ca) {
      this.#state = { kind: 'unmade' };
      this.events.caChanged(undefined);
      return;
    }
    const leaves = this.#cacheFor(ca);
    this.#state = { kind: 'configured', leaves, pair: ca };
    this.events.caChanged(leaves.signer.notAfter);
    // An operator who names a CA will use it, so the first caller should not wait. A failure shows at the first issue.
    leaves.signer.load().catch(() => {});
  }

  /** Whether a caller that trusts the CA would accept its certificate for `host`. */
  permits(host: string): boolean {
    if (!('leaves' in this.#state)) return true;
    const { signer } = this.#state.leaves;
    return this.#now() < signer.notAfter && signer.permits(withoutBrackets(host));
  }

  /** It is no promise where the certificate is at hand. A rejection's message is fit for the log. */
  contextFor(host: string): SecureContext | Promise<SecureContext> {
    const leaves = this.#leaves();
    const name = withoutBrackets(host);
    return leaves instanceof Promise ? leaves.then((made) => made.contextFor(name)) : leaves.contextFor(name);
  }

  /** The certificate that callers must trust. */
  async trustedPem(): Promise<string> {
    return (await this.#leaves()).signer.trustedPem;
  }

  #now(): number {
    return this.options.now?.() ?? Date.now();
  }

  #cacheFor(pair: KeyPair): LeafCache {
    return new LeafCache(new Signer(pair), {
      capacity: this.options.capacity ?? MAX_CACHED_LEAVES,
      now: () => this.#now(),
      onIssued: () => this.events.certificateIssued(),
    });
  }

  #leaves(): LeafCache | Promise<LeafCache> {
    if ('leaves' in this.#state) return this.#state.leaves;
    if (this.#state.kind === 'making') return this.#state.made;
    const made = import('./certificates.js')
      .then(({ issueCa }) => issueCa(validFor(IN_MEMORY_LIFETIME_MS, this.#now())))
      .then((pair) => {
        // A reload may have named a CA meanwhile.
        if (this.#state !== making) return this.#leaves();
        const leaves = this.#cacheFor(pair);
        this.#state = { kind: 'in-memory', leaves };
        this.events.caChanged(leaves.signer.notAfter);
        return leaves;
      });
    const making: State = { kind: 'making', made };
    this.#state = making;
    made.catch(() => {
      if (this.#state === making) this.#state = { kind: 'unmade' };
    });
    return made;
  }
}
