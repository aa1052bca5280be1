import { type AddressPolicy, addressRefusal, evidentAddresses, isDaemonItself } from './guard/address-guard.js';
import type { Hop } from './plan/dial-plan.js';
import { DialError } from './socket/dial-error.js';

function refusalOf({ port, label }: Hop, address: string, policy: AddressPolicy): DialError | undefined {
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
export function hopRefusal(hop: Hop, address: string | undefined, policy: AddressPolicy): DialError | undefined {
  const refusals = (address ? [address] : evidentAddresses(hop.host)).map((each) => refusalOf(hop, each, policy));
  return refusals.find((refusal) => refusal?.final) ?? (refusals.includes(undefined) ? undefined : refusals[0]);
}
