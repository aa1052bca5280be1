// The floor under the HTTP gateway: Node's server answering from memory, with fields like those that are forwarded.
import { createServer } from 'node:http';

const body = Buffer.alloc(1024);
const fields = [
  'Server',
  'nginx',
  'Content-Type',
  'text/plain',
  'Content-Length',
  '1024',
  'ETag',
  '"1-400"',
  'Via',
  '1.1 bare',
];
createServer((_request, response) => response.writeHead(200, fields).end(body)).listen(
  Number(process.argv[2]),
  '127.0.0.1',
  () => console.log('ready'),
);
