import { createHash } from 'node:crypto';
import { listMembers, toFieldBytes } from '../../model/fields.js';
import { parseChallenges } from './challenges.js';

/** Strongest first. */
const HASHES = new Map([
  ['sha-512-256', 'sha512-256'],
  ['sha-256', 'sha256'],
  ['md5', 'md5'],
]);

export interface DigestChallenge {
  readonly parameters: Map<string, string>;
  readonly hash: string;
  readonly qop: 'auth' | 'auth-int' | undefined;
  uses: number;
}

export interface DigestRequest {
  readonly username: string;
  readonly password: string;
  readonly method: string;
  readonly target: string;
  readonly clientNonce: string;
}

const quoted = (text: string): string => `"${text.replace(/["\\]/g, '\\$&')}"`;

/** The strongest challenge that can be answered. `auth-int` hashes the body, so it will do only without one. */
export function chooseChallenge(lines: readonly string[], hasBody: boolean): DigestChallenge | undefined {
  const offers = lines
    .flatMap(parseChallenges)
    .filter(({ scheme, parameters }) => scheme === 'digest' && parameters.has('nonce'));
  for (const [algorithm, hash] of HASHES) {
    for (const { parameters } of offers) {
      if ((parameters.get('algorithm') ?? 'md5').toLowerCase().replace(/-sess$/, '') !== algorithm) continue;
      const qops = listMembers(parameters.get('qop') ?? '');
      const qop = (hasBody ? (['auth'] as const) : (['auth', 'auth-int'] as const)).find((known) =>
        qops.includes(known),
      );
      if (qop || qops.length === 0) return { parameters, hash, qop, uses: 0 };
    }
  }
  return undefined;
}

/** The `Authorization` value for the next use of a challenge, by RFC 7616. */
export function answerChallenge(challenge: DigestChallenge, request: DigestRequest): string {
  const { parameters, qop } = challenge;
  const { method, target, clientNonce } = request;
  const hash = (...parts: string[]): string =>
    createHash(challenge.hash).update(parts.join(':'), 'latin1').digest('hex');
  const [realm = '', nonce = '', algorithm, opaque] = ['realm', 'nonce', 'algorithm', 'opaque'].map((name) =>
    parameters.get(name),
  );
  const username = toFieldBytes(request.username);
  const count = (++challenge.uses).toString(16).padStart(8, '0');
  const isSession = algorithm?.toLowerCase().endsWith('-sess');

  const secret = hash(username, realm, toFieldBytes(request.password));
  const identity = isSession ? hash(secret, nonce, clientNonce) : secret;
  const action = qop === 'auth-int' ? hash(method, target, hash('')) : hash(method, target);
  const response = qop ? hash(identity, nonce, count, clientNonce, qop, action) : hash(identity, nonce, action);

  const parts = [`realm=${quoted(realm)}`, `nonce=${quoted(nonce)}`, `uri=${quoted(target)}`, `response="${response}"`];
  if (parameters.get('userhash')?.toLowerCase() === 'true')
    parts.unshift(`username="${hash(username, realm)}"`, 'userhash=true');
  else if (/^[\x20-\x7e]*$/.test(username)) parts.unshift(`username=${quoted(username)}`);
  else
    parts.unshift(
      `username*=UTF-8''${Buffer.from(request.username).toString('hex').toUpperCase().replace(/../g, '%$&')}`,
    );
  if (algorithm !== undefined) parts.push(`algorithm=${algorithm}`);
  if (qop) parts.push(`qop=${qop}`, `nc=${count}`);
  if (qop || isSession) parts.push(`cnonce="${clientNonce}"`);
  if (opaque !== undefined) parts.push(`opaque=${quoted(opaque)}`);
  return `Digest ${parts.join(', ')}`;
}
