import { codeOf, Failure, type FailureType, messageOf } from '../../model/failure.js';
import type { Origin } from '../../model/origin.js';

export interface Cause {
  readonly type: FailureType;
  /** A clause that can follow a colon. */
  readonly text: string;
}

const OUT_OF_FILES = 'raise the limit on open files or lower limits.maxConnections';

const SYSTEM_CAUSES: Record<string, [FailureType, string]> = {
  ECONNREFUSED: ['connection_refused', 'the connection was refused'],
  ECONNRESET: ['connection_terminated', 'the peer closed or reset the connection'],
  ECONNABORTED: ['connection_terminated', 'the connection was aborted'],
  EPIPE: ['connection_terminated', 'the peer closed the connection'],
  EHOSTUNREACH: ['destination_ip_unroutable', 'there is no route to the host'],
  EHOSTDOWN: ['destination_ip_unroutable', 'the host is down'],
  ENETUNREACH: ['destination_ip_unroutable', 'there is no route to the network'],
  ENETDOWN: ['destination_ip_unroutable', 'the network is down'],
  EAFNOSUPPORT: ['destination_ip_unroutable', 'this host lacks that address family'],
  EACCES: ['destination_ip_unroutable', "this host's firewall forbids it"],
  EPERM: ['destination_ip_unroutable', "this host's firewall forbids it"],
  EMFILE: ['connection_limit_reached', `the daemon has no file descriptor left; ${OUT_OF_FILES}`],
  ENFILE: ['connection_limit_reached', `the system has no file descriptor left; ${OUT_OF_FILES}`],
  ENOBUFS: ['connection_limit_reached', 'the system has no socket memory left; lower limits.maxConnections'],
  EADDRNOTAVAIL: [
    'connection_limit_reached',
    'no local port or address is free for it; widen net.ipv4.ip_local_port_range or lower pool.maxConnections',
  ],
};

const TLS_ADVICE: [RegExp, string][] = [
  [/ALERT.*(CERTIFICATE|UNKNOWN_CA|ACCESS_DENIED|DECRYPT_ERROR)/, 'check tls.certFile and tls.keyFile'],
  [/UNRECOGNIZED_NAME/, 'check tls.serverName'],
  [/NO_APPLICATION_PROTOCOL/, 'check protocol'],
  [/PROTOCOL_VERSION|UNSUPPORTED_PROTOCOL|NO_PROTOCOLS/, 'check tls.minVersion and tls.maxVersion'],
  [/WRONG_VERSION_NUMBER|PACKET_LENGTH_TOO_LONG/, 'the port may not speak TLS'],
  [/HANDSHAKE_FAILURE/, 'check tls.ciphers, tls.minVersion, tls.maxVersion and tls.certFile'],
  [/CIPHER|SECURITY|TOO_SMALL/, 'check tls.ciphers'],
];

/** Where OpenSSL fails in a write, Node gives EPROTO and leaves the reason in the message. */
const OPENSSL_REASON = /:SSL routines:[^:]*:([^:]+)/;

function tlsCause(code: string, message: string): Cause {
  const reason = OPENSSL_REASON.exec(message)?.[1] ?? code.replace(/^ERR_/, '').replaceAll('_', ' ').toLowerCase();
  const name = reason.toUpperCase().replaceAll(' ', '_');
  const advice = TLS_ADVICE.find(([pattern]) => pattern.test(name))?.[1];
  const isAlert = /ALERT|UNRECOGNIZED_NAME/.test(name);
  return {
    type: isAlert ? 'tls_alert_received' : 'tls_protocol_error',
    text: `${isAlert ? 'the peer sent a TLS alert' : 'TLS failed'} (${reason})${advice ? `; ${advice}` : ''}`,
  };
}

export function causeOf(error: unknown): Cause {
  const code = codeOf(error) ?? '';
  if (/^(ERR_(SSL|TLS|OSSL)_|EPROTO$)/.test(code)) return tlsCause(code, messageOf(error));
  const known = Object.hasOwn(SYSTEM_CAUSES, code) ? SYSTEM_CAUSES[code] : undefined;
  if (known) return { type: known[0], text: `${known[1]} (${code})` };
  if (code === 'ETIMEDOUT') return { type: 'connection_terminated', text: 'the peer stopped answering (ETIMEDOUT)' };
  return { type: 'connection_terminated', text: code || messageOf(error) };
}

/** For an error on an established connection. With TLS 1.3, a refused client certificate first shows here. */
export function socketFailure(error: unknown, origin: Origin): Failure {
  const { type, text } = causeOf(error);
  // Whatever the system's reason, the connection is lost: the types for a failed dial would say that nothing was sent.
  return new Failure(
    type.startsWith('tls_') ? type : 'connection_terminated',
    `The connection to ${origin.text} failed: ${text}.`,
  );
}
