import { type Fields, fieldBlock } from '../model/fields.js';
import type { Origin } from '../model/origin.js';
import type { ForwardProxy, WireRequest } from './message.js';
import { contentLengthOf } from './request-length.js';

/** The head as Latin-1 text. A caller's `Content-Length` keeps its place, but never its word. */
export function encodeHead(request: WireRequest, origin: Origin, forwardProxy: ForwardProxy | undefined): string {
  const { fields, upgrade, wantsTrailers } = request;
  let host = origin.authority;
  let lines = '';
  let declared = false;
  for (let i = 0; i < fields.length; i += 2) {
    const name = fields[i] as string;
    if (name.length === 4 && name.toLowerCase() === 'host') host = fields[i + 1] as string;
    else if (name.length !== 14 || name.toLowerCase() !== 'content-length') lines += `${name}: ${fields[i + 1]}\r\n`;
    else if (!declared && request.body !== 'unknown-length') {
      declared = true;
      lines += `${name}: ${contentLengthOf(request, true)}\r\n`;
    }
  }
  const length = declared ? undefined : contentLengthOf(request, false);
  if (length !== undefined) lines += `Content-Length: ${length}\r\n`;
  if (request.body === 'unknown-length') lines += 'Transfer-Encoding: chunked\r\n';
  if (forwardProxy?.authorization) lines += `Proxy-Authorization: ${forwardProxy.authorization}\r\n`;
  if (upgrade !== undefined) lines += `Upgrade: ${upgrade}\r\n`;
  if (wantsTrailers) lines += 'TE: trailers\r\n';
  // HTTP/1.0 origins persist, and Apache announces its timeout, only when asked.
  const connection = `${upgrade === undefined ? 'keep-alive' : 'Upgrade'}${wantsTrailers ? ', TE' : ''}`;
  const target = forwardProxy ? origin.text + request.target : request.target;
  return `${request.method} ${target} HTTP/1.1\r\nHost: ${host}\r\n${lines}Connection: ${connection}\r\n\r\n`;
}

export const encodeLastChunk = (trailers: Fields): string => `0\r\n${fieldBlock(trailers)}`;
