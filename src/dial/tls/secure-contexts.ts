import { constants } from 'node:crypto';
import { createSecureContext, DEFAULT_CIPHERS, type SecureContext } from 'node:tls';
import { codeOf } from '../../model/failure.js';
import { BoundedMap } from '../../runtime/bounded-map.js';
import { contextDigest, type TlsSettings } from '../plan/tls-digest.js';
import { DialError } from '../socket/dial-error.js';

const MAX_CONTEXTS = 256;

function originContext({ ca, cert, key, minVersion, maxVersion, ciphers }: TlsSettings): SecureContext {
  // As in curl, an intermediate or the server's own certificate may be the anchor.
  const common = { ca, cert, key, minVersion, maxVersion, allowPartialTrustChain: ca !== undefined };
  if (minVersion === 'TLSv1.2' || minVersion === 'TLSv1.3') return createSecureContext({ ...common, ciphers });
  // OpenSSL 3 allows the older versions' signatures only at level 0, and their servers often lack RFC 5746.
  return createSecureContext({
    ...common,
    ciphers: ciphers?.includes('@SECLEVEL') ? ciphers : `${ciphers ?? DEFAULT_CIPHERS}:@SECLEVEL=0`,
    secureOptions: constants.SSL_OP_LEGACY_SERVER_CONNECT,
  });
}

function proxyContext({ ca }: TlsSettings): SecureContext {
  const secureContext = createSecureContext();
  // The `ca` option would replace the default roots.
  if (ca !== undefined) secureContext.context.addCACert(ca);
  return secureContext;
}

/** Contexts are large and slow to make, so all origins with equal settings share one. */
export class SecureContexts {
  readonly #contexts = new BoundedMap<string, SecureContext>(MAX_CONTEXTS);

  get(settings: TlsSettings, forProxy: boolean): SecureContext {
    const key = `${forProxy} ${contextDigest(settings)}`;
    try {
      const context = this.#contexts.get(key) ?? (forProxy ? proxyContext : originContext)(settings);
      this.#contexts.set(key, context);
      return context;
    } catch (error) {
      const text = `its TLS settings are unusable (${codeOf(error)}); check tls.ciphers, tls.certFile and tls.keyFile`;
      throw new DialError('proxy_configuration_error', text, true);
    }
  }
}
