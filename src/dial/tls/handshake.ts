import { X509Certificate } from 'node:crypto';
import { isIP, type Socket } from 'node:net';
import { checkServerIdentity, connect, type PeerCertificate, type SecureContext, type TLSSocket } from 'node:tls';
import { codeOf } from '../../model/failure.js';
import { unpooledAlpn } from '../../runtime/unpooled.js';
import type { TlsPlan } from '../plan/dial-plan.js';
import type { DialAttempt } from '../socket/dial-attempt.js';
import { DialError } from '../socket/dial-error.js';
import { ignoreError } from '../socket/socket-stack.js';

const WRONG_NAME = 'ERR_TLS_CERT_ALTNAME_INVALID';

interface Offer extends TlsPlan {
  readonly context: SecureContext;
  readonly session: Buffer | undefined;
}

function identityError(name: string, certificate: PeerCertificate): Error | undefined {
  if (!isIP(name)) return checkServerIdentity(name, certificate);
  // Some releases of Node mistake an IPv6 address for a name.
  if (new X509Certificate(certificate.raw).checkIP(name.replace(/%.*/, ''))) return undefined;
  return Object.assign(new Error('wrong address'), { code: WRONG_NAME });
}

function certificateError(error: Error, label: string, plan: TlsPlan): DialError {
  const code = codeOf(error);
  const advice = /EXPIRED|NOT_YET_VALID/.test(code ?? '')
    ? "check its dates and this host's clock"
    : 'check tls.caFile';
  const fault =
    code === WRONG_NAME
      ? `is not valid for ${plan.verifyName} (${code}); check ${plan.forProxy ? 'the proxy setting' : 'tls.verifyName'}`
      : `is not trusted: ${error.message.split(';')[0]} (${code}); ${advice}`;
  return new DialError('tls_certificate_error', `the certificate of ${label} ${fault}`);
}

export function secureLayer(inner: Socket, plan: Offer): TLSSocket {
  const { serverName, verifyName } = plan;
  return connect({
    socket: inner,
    secureContext: plan.context,
    servername: serverName === undefined || isIP(serverName) ? '' : serverName,
    ALPNProtocols: unpooledAlpn(plan.alpn),
    session: plan.session,
    rejectUnauthorized: verifyName !== undefined,
    checkServerIdentity: (_, certificate) => (verifyName ? identityError(verifyName, certificate) : undefined),
  }).on('error', ignoreError);
}

export function handshake(socket: TLSSocket, plan: TlsPlan, label: string, attempt: DialAttempt): Promise<void> {
  return attempt.step((resolve, reject) => {
    const onError = (error: Error): void => {
      const isUntrusted = plan.verifyName !== undefined && socket.authorizationError;
      reject(isUntrusted ? certificateError(error, label, plan) : DialError.from(error, `${label}, during TLS`));
    };
    const onClose = (): void => reject(new DialError('connection_terminated', `${label} closed during TLS`));
    socket.once('error', onError).once('close', onClose);
    socket.once('secureConnect', () => {
      socket.off('error', onError).off('close', onClose);
      resolve();
    });
  });
}
