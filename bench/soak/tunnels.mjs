import { once } from 'node:events';
import http from 'node:http';
import http2 from 'node:http2';
import tls from 'node:tls';

/** A tunnel through the terminating listener. To an `https` origin it has TLS, which must be the daemon's. */
async function openTunnel(port, secureContext, { protocol, host, hostname }, alpn) {
  const request = http.request({ host: '127.0.0.1', port, method: 'CONNECT', path: host, agent: false }).end();
  const [{ statusCode }, socket] = await once(request, 'connect').catch(({ message }) => {
    throw new Error(`CONNECT failed: ${message}`);
  });
  if (statusCode !== 200) {
    socket.destroy();
    throw new Error(`CONNECT got ${statusCode}`);
  }
  if (protocol === 'http:') return socket;
  const secured = tls.connect({ socket, host: hostname, secureContext, ALPNProtocols: [alpn] });
  // Node 24 fails a request whose socket has bytes waiting, and takes the server's handshake for such bytes.
  await once(secured, 'secureConnect');
  return secured;
}

/** Connections to each origin as a program behind `HTTPS_PROXY` keeps them: an HTTP/1.1 agent and an HTTP/2 session. */
export class Tunnels {
  #agents = new Map();
  #sessions = new Map();

  constructor(port, ca) {
    const secureContext = tls.createSecureContext({ ca });
    this.open = (url, alpn) => openTunnel(port, secureContext, url, alpn);
  }

  agentFor(url) {
    if (!this.#agents.has(url.origin)) {
      const createConnection = (_, done) => void this.open(url, 'http/1.1').then((socket) => done(null, socket), done);
      this.#agents.set(url.origin, Object.assign(new http.Agent({ keepAlive: true }), { createConnection }));
    }
    return this.#agents.get(url.origin);
  }

  sessionFor(url) {
    if (!this.#sessions.has(url.origin)) {
      const forget = () => this.#sessions.get(url.origin) === opening && this.#sessions.delete(url.origin);
      const opening = this.open(url, 'h2').then((socket) =>
        http2
          .connect(url.origin, { createConnection: () => socket, maxSessionMemory: 1000 })
          .on('error', forget)
          .on('goaway', forget)
          .on('close', forget),
      );
      opening.catch(forget);
      this.#sessions.set(url.origin, opening);
    }
    return this.#sessions.get(url.origin);
  }

  close() {
    for (const agent of this.#agents.values()) agent.destroy();
    for (const opening of this.#sessions.values()) opening.then((session) => session.destroy());
  }
}
