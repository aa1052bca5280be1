import { STATUS_CODES } from 'node:http';
import type { Socket } from 'node:net';
import type { Malformed } from '../../codec/malformed.js';
import { ResponseParser } from '../../codec/response-parser.js';
import type { HostPort, ProxyServer } from '../../config/config.js';
import { hostAndPort } from '../../model/origin.js';
import type { DialAttempt } from '../socket/dial-attempt.js';
import { DialError } from '../socket/dial-error.js';
import { readAnswer } from './read-answer.js';

const LIMITS = { maxHeaderBytes: 64 * 1024, maxHeaderCount: 1000 };
/** The whole answer is kept until it ends, so here the number of 1xx responses is bounded, and not only their rate. */
const MAX_INTERIMS = 32;

export function proxyAuthorization({ credentials }: ProxyServer): string | undefined {
  return credentials && `Basic ${Buffer.from(`${credentials.username}:${credentials.password}`).toString('base64')}`;
}

/** The parser's advice is about origins' settings, which do not apply here. */
function brokenAnswer({ type }: Pick<Malformed, 'type'>, label: string): DialError {
  const fault = type === 'http_response_header_section_size' ? 'an oversized head' : 'something other than valid HTTP';
  return new DialError(type, `${label} answered CONNECT with ${fault}; check the proxy setting`, true);
}

/** The proxy's own words are left out, since they may echo the credentials. */
function refusal(status: number, label: string, authority: string): DialError {
  const text = `${label} refused a tunnel to ${authority} with status ${status} (${STATUS_CODES[status] ?? 'unknown'})`;
  return status === 407
    ? new DialError('proxy_configuration_error', `${text}; check the credentials in the proxy setting`)
    : new DialError('destination_unavailable', text);
}

export async function httpTunnel(
  socket: Socket,
  proxy: ProxyServer,
  target: HostPort,
  label: string,
  attempt: DialAttempt,
): Promise<void> {
  const authority = hostAndPort(target);
  const authorization = proxyAuthorization(proxy);
  const credentialsLine = authorization ? `Proxy-Authorization: ${authorization}\r\n` : '';
  socket.write(`CONNECT ${authority} HTTP/1.1\r\nHost: ${authority}\r\n${credentialsLine}\r\n`);
  const refuse = ({ status }: { status: number }): never => {
    throw refusal(status, label, authority);
  };
  let interims = 0;
  const onInterim = (): void => {
    if (++interims > MAX_INTERIMS) throw brokenAnswer({ type: 'http_protocol_error' }, label);
  };
  const parser = new ResponseParser('CONNECT', LIMITS, { onHead: refuse, onInterim, onData() {} });
  await readAnswer(socket, label, attempt, (received, latest) => {
    const result = parser.feed(latest);
    if (result?.kind === 'malformed') throw brokenAnswer(result, label);
    if (result?.kind === 'switch' && result.head.status === 101) refuse(result.head);
    return result && received.length - result.rest.length;
  });
}
