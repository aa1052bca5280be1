import { grpcClient, header, verdictOf } from './grpc.js';

const kebab = (name) => name.replace(/[A-Z]/g, (letter) => `-${letter}`);
const isTimeout = (name) => name.endsWith('Timeout');

async function overHttp(daemon, url, { headers, options = {}, token, ...rest } = {}) {
  const fields = { ...headers, ...(token && { 'warmline-token': token }) };
  for (const [name, value] of Object.entries(options))
    fields[`warmline-${kebab(name)}`] = isTimeout(name) ? `${value}ms` : value;
  if (rest.body !== undefined) fields['content-length'] = rest.body.length;
  const response = await daemon.send(url, { ...rest, headers: fields });
  if (response.headers['warmline-delivery']) return response.json();
  if (!response.complete) return { error: 'http_response_incomplete', delivery: 'response-started' };
  const [, state, id, attempts] = /(\w+); id=(\d+); attempts=(\d+)/.exec(response.headers['warmline-connection']);
  const { status, body, rawHeaders } = response;
  const answered = response.headers['warmline-url'] ?? url;
  return {
    status,
    body,
    fields: rawHeaders,
    url: answered,
    warm: state === 'warm',
    id: Number(id),
    attempts: Number(attempts),
  };
}

async function overGrpc(daemon, url, { method = 'GET', headers = {}, body, options = {}, token, signal } = {}) {
  daemon.grpc ??= grpcClient(daemon.ports.grpc);
  const duration = (ms) => ({ seconds: BigInt(Math.floor(ms / 1000)), nanos: (ms % 1000) * 1e6 });
  const message = {
    url,
    method,
    headers: Object.entries(headers).flatMap(([name, values]) => [values].flat().map((value) => header(name, value))),
    body: body === undefined ? undefined : { case: 'data', value: Buffer.from(body, 'latin1') },
    options: Object.fromEntries(
      Object.entries(options).map(([name, value]) => [name, isTimeout(name) ? duration(value) : value]),
    ),
  };
  try {
    const response = await daemon.grpc.fetch(message, { token, signal });
    const { warm, id, attempts } = response.connection;
    const fields = response.headers.flatMap(({ name, content }) => [
      name,
      Buffer.from(content.value).toString('latin1'),
    ]);
    const text = Buffer.from(response.body).toString('latin1');
    return { status: response.status, body: text, fields, url: response.url, warm, id: Number(id), attempts };
  } catch (error) {
    if (signal?.aborted) throw error;
    return verdictOf(error);
  }
}

/** For `describe.each`: each `send(daemon, url, request)` gives the answer or the verdict in one shape. */
export const GATEWAYS = [
  ['HTTP', overHttp],
  ['gRPC', overGrpc],
];
