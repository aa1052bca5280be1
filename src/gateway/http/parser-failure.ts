import type { Limits } from '../../config/config.js';
import { badRequest, codeOf, type Failure } from '../../model/failure.js';
import { formatDuration } from '../../model/units.js';
import { headTooLarge } from '../head-limits.js';
import { UNESCAPED_TARGET } from './read-head.js';

const TLS_HANDSHAKE_RECORD = 0x16;

/** Node says which bytes it was reading, and where in them it stopped. */
function bytesAtFault(error: Error & { rawPacket?: Buffer; bytesParsed?: number }) {
  return { first: error.rawPacket?.[0], refused: error.rawPacket?.[error.bytesParsed ?? 0] ?? 0 };
}

/** What to tell a caller whose request Node's server gave up on. An error of the socket itself gives undefined. */
export function parserFailure(error: Error, limits: Limits): Failure | undefined {
  const code = codeOf(error) ?? '';
  const { first, refused } = bytesAtFault(error);
  if (code === 'HPE_HEADER_OVERFLOW') return headTooLarge(limits);
  if (code === 'HPE_INVALID_URL' && refused >= 0x7f) return UNESCAPED_TARGET;
  if (code === 'HPE_INVALID_METHOD') {
    return first === TLS_HANDSHAKE_RECORD
      ? badRequest("This listener does not speak TLS before a CONNECT. Write the proxy's URL with http://.")
      : badRequest('This is not HTTP/1.1, or not a method that Node parses. Other methods need gRPC.');
  }
  if (code === 'ERR_HTTP_REQUEST_TIMEOUT')
    return badRequest(`No whole request head came in ${formatDuration(limits.headTimeout)} (limits.headTimeout).`, 408);
  return code.startsWith('HPE_') ? badRequest(`The request is not valid HTTP/1.1. ${error.message}.`) : undefined;
}
