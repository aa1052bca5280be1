import { connect, createServer, type Server, type Socket } from 'node:net';

/** Runs `then` at a time. A timer alone may be a millisecond out, so the last stretch is polled. */
function at(time: number, then: () => void): void {
  const leftMs = time - performance.now();
  if (leftMs <= 0) then();
  else if (leftMs > 2) setTimeout(at, leftMs - 2, time, then);
  else setImmediate(at, time, then);
}

function delay(from: Socket, to: Socket, oneWayMs: number, notBefore: number): void {
  let inOrder = Promise.resolve();
  const later = (act: () => void): void => {
    const time = Math.max(performance.now(), notBefore) + oneWayMs;
    inOrder = inOrder.then(() => new Promise<void>((resolve) => at(time, resolve))).then(act);
  };
  from.on('data', (chunk) => later(() => to.writable && to.write(chunk)));
  from.on('end', () => later(() => to.end()));
  from.on('error', () => {}).on('close', () => later(() => to.destroySoon()));
}

/** A TCP relay to a loopback port that puts `roundTripMs` between its ends, for the TCP handshake too. */
export function distantRelay(port: number, roundTripMs: number): Server {
  return createServer({ noDelay: true, allowHalfOpen: true }, (near) => {
    const far = connect({ host: '127.0.0.1', port, noDelay: true, allowHalfOpen: true });
    delay(near, far, roundTripMs / 2, performance.now() + roundTripMs);
    delay(far, near, roundTripMs / 2, 0);
  });
}
