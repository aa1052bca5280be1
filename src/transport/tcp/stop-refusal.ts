import { type AddressPolicy, addressRefusal, evidentAddresses, isDaemonItself } from '../address-guard.js';
import { DialError } from './dial-error.js';
import type { Stop } from './itinerary.js';

function refusalOf({ port, label }: Stop, address: string, policy: AddressPolicy): DialError | undefined {
  const isSelf = isDaemonItself(address, port, policy);
  // The operator chose the proxies, so they are trusted.
  if (label !== undefined) {
    const text = `${label} is this daemon's own listener; check the proxy setting`;
    return isSelf ? new DialError('proxy_loop_detected', text, true) : undefined;
  }
  const reason = addressRefusal(address, port, policy);
  return reason ? new DialError('http_request_denied', `the address guard refuses it: ${reason}`, isSelf) : undefined;
}

/** `address` is undefined where a proxy resolves the host. */
export function stopRefusal(stop: Stop, address: string | undefined, policy: AddressPolicy): DialError | undefined {
  const refusals = (address ? [address] : evidentAddresses(stop.host)).map((each) => refusalOf(stop, each, policy));
  return refusals.find((refusal) => refusal?.final) ?? (refusals.includes(undefined) ? undefined : refusals[0]);
}
