// The least that a proxy on Node can do: Node's server, a stack of open TLS sockets, and no checks, limits or timeouts.
// It understands only GETs whose responses have a Content-Length.
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { connect, createSecureContext } from 'node:tls';

const [port, originPort, caFile] = process.argv.slice(2);
const secureContext = createSecureContext({ ca: readFileSync(caFile) });
const idle = [];

function open() {
  const upstream = { response: undefined, remaining: -1 };
  upstream.socket = connect({ host: '127.0.0.1', port: Number(originPort), secureContext }).setNoDelay();
  upstream.socket.on('data', (chunk) => {
    const body = upstream.remaining < 0 ? passHead(upstream, chunk) : chunk;
    upstream.remaining -= body.length;
    if (upstream.remaining > 0) return void upstream.response.write(body);
    upstream.response.end(body);
    upstream.remaining = -1;
    idle.push(upstream);
  });
  return upstream;
}

function passHead(upstream, chunk) {
  const end = chunk.indexOf('\r\n\r\n');
  const [statusLine, ...lines] = chunk.toString('latin1', 0, end).split('\r\n');
  const fields = [];
  for (const line of lines) {
    const colon = line.indexOf(':');
    const [name, value] = [line.slice(0, colon), line.slice(colon + 2)];
    if (name === 'Content-Length') upstream.remaining = Number(value);
    if (name !== 'Connection') fields.push(name, value);
  }
  upstream.response.writeHead(Number(statusLine.slice(9, 12)), fields);
  return chunk.subarray(end + 4);
}

createServer({ keepAliveTimeout: 0 }, ({ method, url, rawHeaders }, response) => {
  const upstream = idle.pop() ?? open();
  let head = `${method} ${url} HTTP/1.1\r\n`;
  for (let i = 0; i < rawHeaders.length; i += 2) {
    if (rawHeaders[i] !== 'Connection') head += `${rawHeaders[i]}: ${rawHeaders[i + 1]}\r\n`;
  }
  upstream.response = response;
  upstream.socket.write(`${head}\r\n`, 'latin1');
}).listen(Number(port), '127.0.0.1', () => console.log('ready'));
