import { readFileSync } from 'node:fs';
import proxy from '@fastify/http-proxy';
import Fastify from 'fastify';

const [port, upstream, caFile] = process.argv.slice(2);
const undici = {
  connections: 256,
  pipelining: 1,
  keepAliveTimeout: 55_000,
  tls: { ca: readFileSync(caFile), rejectUnauthorized: true },
};
await Fastify({ logger: false })
  .register(proxy, { upstream, undici })
  .listen({ host: '127.0.0.1', port: Number(port) });
console.log('ready');
