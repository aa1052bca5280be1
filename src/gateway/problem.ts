import { STATUS_CODES } from 'node:http';
import type { FastifyReply } from 'fastify';
import { type Delivery, type Failure, UNAUTHENTICATED } from '../model/failure.js';
import { type Fields, fieldBlock } from '../model/fields.js';

export const headText = (status: number, reason: string, fields: Fields): string =>
  `HTTP/1.1 ${status} ${reason}\r\n${fieldBlock(fields)}`;

export interface Problem {
  readonly status: number;
  readonly fields: string[];
  readonly body: Buffer;
}

/** Whole seconds, rounded up, so that a caller that obeys does not come too soon. */
export const retryAfterFields = ({ retryAfterMs }: Failure): string[] =>
  retryAfterMs === undefined || !Number.isFinite(retryAfterMs)
    ? []
    : ['Retry-After', String(Math.max(1, Math.ceil(retryAfterMs / 1000)))];

/** The daemon's own answer. Only a client that knows it is talking to a proxy understands a 407. */
export function problemOf(failure: Failure, delivery: Delivery, asProxy: boolean): Problem {
  const status = failure.status === UNAUTHENTICATED && !asProxy ? 403 : failure.status;
  const { type: error, detail } = failure;
  const body = Buffer.from(`${JSON.stringify({ title: STATUS_CODES[status], status, error, delivery, detail })}\n`);
  const fields = [
    ...['Content-Type', 'application/problem+json', 'Content-Length', String(body.length)],
    ...['Proxy-Status', `warmline; error=${error}`, 'Warmline-Delivery', delivery, 'Cache-Control', 'no-store'],
    ...retryAfterFields(failure),
  ];
  if (status === UNAUTHENTICATED) fields.push('Proxy-Authenticate', 'Basic realm="warmline"');
  return { status, fields, body };
}

/** The same as bytes, for a connection on which Node's server will write no response. */
export function closingProblem(failure: Failure): Buffer {
  const { status, fields, body } = problemOf(failure, 'not-sent', false);
  return Buffer.concat([
    Buffer.from(headText(status, STATUS_CODES[status] ?? '', [...fields, 'Connection', 'close'])),
    body,
  ]);
}

export function replyWithProblem(reply: FastifyReply, failure: Failure): FastifyReply {
  const { status, fields, body } = problemOf(failure, 'not-sent', false);
  for (let i = 0; i < fields.length; i += 2) reply.header(fields[i] as string, fields[i + 1]);
  return reply.code(status).send(body);
}
