import type { CallerHandshake, HandshakeResult } from '../../model/events.js';
import type { RepeatLog } from './repeats.js';

const TRUST =
  'Make the caller trust the CA: start it with "warmline run", or give it /v1/ca.pem from the admin listener. ' +
  'If it pins certificates, set terminateTls: false for this origin.';

const MISTAKES: Partial<Record<HandshakeResult, { message: string; remedy: string }>> = {
  refused: { message: 'a caller refused the certificate', remedy: TRUST },
  closed: { message: 'a caller closed on seeing the certificate, and may not trust it', remedy: TRUST },
  timed_out: {
    message: "a caller's handshake timed out",
    remedy: 'The caller stopped in the middle of its TLS handshake. Check whether it, or the node, is short of CPU.',
  },
  shed: {
    message: "a caller's handshake was turned away",
    remedy: 'Too many handshakes were waiting. Have busy callers keep their connections open.',
  },
  failed: {
    message: "a caller's handshake failed",
    remedy: "The code names the cause. To leave this origin's TLS alone, set terminateTls: false for it.",
  },
};

/** Logs a handshake that did not complete, with who tried it and what to do. */
export function logHandshake(repeats: RepeatLog, { result, connection, host, code }: CallerHandshake): void {
  const mistake = MISTAKES[result];
  if (!mistake) return;
  const { address, port, callerName: caller } = connection;
  const facts = () => ({ caller, address, port, host, code, remedy: mistake.remedy });
  repeats.write('warn', mistake.message, `${address} ${host}`, facts);
}
