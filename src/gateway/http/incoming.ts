import { IncomingMessage } from 'node:http';
import { badRequest, type Failure } from '../../model/failure.js';
import { firstValue, listMembers } from '../../model/fields.js';

/** These would upgrade the hop to the daemon. Java's and Apache's clients offer them on ordinary requests. */
const concernsThisHop = (protocol: string): boolean =>
  protocol === 'h2c' || protocol === 'h2' || protocol.startsWith('tls/');

/** Node's parser also takes request lines that name HTTP/0.9 and HTTP/2.0. */
export const versionFault = ({ httpVersionMajor }: IncomingMessage): Failure | undefined =>
  httpVersionMajor === 1 ? undefined : badRequest('This listener speaks HTTP/1.1 and HTTP/1.0.');

/** The protocols that the origin is to be offered, where the request is an upgrade that can be passed on. */
export function offeredUpgrade({ rawHeaders, httpVersionMinor }: IncomingMessage): string | undefined {
  const offer = firstValue(rawHeaders, 'upgrade');
  if (!offer || httpVersionMinor === 0 || listMembers(offer).some(concernsThisHop)) return undefined;
  const hasBody =
    firstValue(rawHeaders, 'transfer-encoding') !== undefined || Number(firstValue(rawHeaders, 'content-length')) > 0;
  return hasBody ? undefined : offer;
}

/** Node hands over the socket for any `Upgrade`, body unread. With this class it serves the rest as ordinary requests. */
export class Incoming extends IncomingMessage {
  declare private parsedAsUpgrade: boolean;

  get upgrade(): boolean {
    return this.parsedAsUpgrade && (this.method === 'CONNECT' || offeredUpgrade(this) !== undefined);
  }

  set upgrade(value: boolean | null) {
    this.parsedAsUpgrade = value === true;
  }
}
