// Callers that wrk and h2load cannot be: one-shot programs, and programs behind HTTPS_PROXY.
import { once } from 'node:events';
import net from 'node:net';
import tls from 'node:tls';
import { run } from './measure.mjs';

/** Every subject is given the same curve, since it decides most of a handshake's cost. */
export const trusting = (ca) => tls.createSecureContext({ ca, ecdhCurve: 'X25519' });

export async function plainSocket(port) {
  const socket = net.connect({ host: '127.0.0.1', port, noDelay: true });
  await once(socket, 'connect');
  return socket;
}

/** TLS to `port`, through a CONNECT where there is a `proxyPort`. */
export async function tlsSocket({ port, proxyPort, secureContext }) {
  const socket = await plainSocket(proxyPort ?? port);
  if (proxyPort) {
    socket.write(`CONNECT 127.0.0.1:${port} HTTP/1.1\r\nHost: 127.0.0.1:${port}\r\n\r\n`);
    const [answer] = await once(socket, 'data');
    if (!answer.toString().startsWith('HTTP/1.1 200')) throw new Error(`CONNECT got ${answer}`);
  }
  const secure = tls.connect({ socket, host: '127.0.0.1', secureContext });
  await once(secure, 'secureConnect');
  return secure;
}

/** Asks for the origin's 1 KiB of "x" again and again, while `goesOn()`. Resolves to the count. */
export function getWhile(socket, host, path, goesOn) {
  const request = `GET ${path} HTTP/1.1\r\nHost: ${host}\r\n\r\n`;
  return new Promise((resolve, reject) => {
    let [count, received] = [0, ''];
    socket.on('error', reject).write(request);
    socket.on('data', (chunk) => {
      received += chunk.toString('latin1');
      if (!received.startsWith('HTTP/1.1 200')) return reject(new Error(received));
      if (received.length - received.indexOf('\r\n\r\n') - 4 < 1024) return;
      [count, received] = [count + 1, ''];
      if (goesOn()) return void socket.write(request);
      socket.end();
      resolve(count);
    });
  });
}

/** One call by a new curl, timed by curl itself from its connect to the last byte. */
export async function curlOnce({ port, path }) {
  const args = ['-qsSf', '--noproxy', '*', '-o', '/dev/null', '-w', '%{time_total}'];
  return { ms: 1000 * Number(await run('curl', [...args, `http://127.0.0.1:${port}${path('/small')}`])) };
}
