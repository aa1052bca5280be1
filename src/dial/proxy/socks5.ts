import type { Socket } from 'node:net';
import type { HostPort, ProxyServer } from '../../config/config.js';
import type { FailureType } from '../../model/failure.js';
import { hostAndPort } from '../../model/origin.js';
import { parseAddress } from '../guard/address.js';
import type { DialAttempt } from '../socket/dial-attempt.js';
import { DialError } from '../socket/dial-error.js';
import { readAnswer } from './read-answer.js';

// RFC 1928, with RFC 1929 for the password.
const VERSION = 5;
const CONNECT = 1;
const METHOD = { none: 0, password: 2 };
const PASSWORD_VERSION = 1;
const ADDRESS_TYPE = { ipv4: 1, name: 3, ipv6: 4 };

const REPLIES: Record<number, [FailureType, string]> = {
  1: ['destination_unavailable', 'general failure'],
  2: ['destination_unavailable', 'not allowed by its rules'],
  3: ['destination_ip_unroutable', 'network unreachable'],
  4: ['destination_ip_unroutable', 'host unreachable'],
  5: ['connection_refused', 'connection refused'],
  6: ['destination_unavailable', 'TTL expired'],
  7: ['proxy_configuration_error', 'command not supported'],
  8: ['proxy_configuration_error', 'address type not supported'],
};

const settingError = (text: string): DialError =>
  new DialError('proxy_configuration_error', `${text}; check the proxy setting`, true);

const notSocks = (label: string): DialError => settingError(`${label} does not speak SOCKS5`);

function counted(text: string, label: string): number[] {
  const bytes = Buffer.from(text);
  if (bytes.length > 255) throw settingError(`${label} cannot be sent a name or password of over 255 bytes`);
  return [bytes.length, ...bytes];
}

function replyLength(reply: Buffer, label: string, target: HostPort): number | undefined {
  const [version, status, , addressType, nameLength] = reply;
  if (version !== VERSION) throw notSocks(label);
  // Some proxies cut a refusal short.
  if (status) {
    const [type, meaning] = REPLIES[status] ?? ['destination_unavailable', 'unknown'];
    throw new DialError(type, `${label} refused a tunnel to ${hostAndPort(target)} with status ${status} (${meaning})`);
  }
  if (nameLength === undefined) return undefined;
  if (addressType === ADDRESS_TYPE.ipv4) return 10;
  if (addressType === ADDRESS_TYPE.ipv6) return 22;
  if (addressType === ADDRESS_TYPE.name) return 7 + nameLength;
  throw notSocks(label);
}

export async function socksTunnel(
  socket: Socket,
  { credentials }: ProxyServer,
  target: HostPort,
  label: string,
  attempt: DialAttempt,
): Promise<void> {
  const ask = (bytes: number[], lengthOf: (received: Buffer) => number | undefined): Promise<Buffer> => {
    socket.write(Buffer.from(bytes));
    return readAnswer(socket, label, attempt, lengthOf);
  };

  const methods = credentials ? [METHOD.none, METHOD.password] : [METHOD.none];
  const [version, method] = await ask([VERSION, methods.length, ...methods], () => 2);
  if (version !== VERSION) throw notSocks(label);
  if (method === METHOD.password && credentials) {
    const { username, password } = credentials;
    const [, status] = await ask([PASSWORD_VERSION, ...counted(username, label), ...counted(password, label)], () => 2);
    if (status !== 0) throw settingError(`${label} refused the user name and password with status ${status}`);
  } else if (method !== METHOD.none) {
    throw settingError(`${label} wants ${credentials ? 'another kind of authentication' : 'credentials'}`);
  }

  const address = parseAddress(target.host);
  const host = address
    ? [ADDRESS_TYPE[address.kind()], ...address.toByteArray()]
    : [ADDRESS_TYPE.name, ...counted(target.host, label)];
  const request = [VERSION, CONNECT, 0, ...host, target.port >> 8, target.port & 0xff];
  await ask(request, (reply) => replyLength(reply, label, target));
}
