import { createHash, createHmac } from 'node:crypto';

const sha256 = (text) => createHash('sha256').update(text, 'latin1').digest('hex');
const hmac = (key, text) => createHmac('sha256', key).update(text).digest();

export const awsCredentials = (secret) => ({
  AWS_ACCESS_KEY_ID: 'test',
  AWS_SECRET_ACCESS_KEY: secret,
  AWS_DEFAULT_REGION: 'us-east-1',
  AWS_EC2_METADATA_DISABLED: 'true',
});

/** What a request says of its signature, in its `Authorization` header or in its query. */
function claimOf({ headers }, query) {
  const inHeader = /Credential=(\S+), SignedHeaders=(\S+), Signature=(\w+)/.exec(headers.authorization ?? '');
  if (inHeader) return [...inHeader.slice(1), headers['x-amz-date']];
  return ['Credential', 'SignedHeaders', 'Signature', 'Date'].map((name) => query.get(`X-Amz-${name}`) ?? '');
}

/** AWS Signature Version 4 as S3 has it, computed from the bytes that arrived. */
function isSigned(request, secret) {
  const [path, query = ''] = request.url.split('?');
  const [credential, names, signature, date] = claimOf(request, new URLSearchParams(query));
  const payload = request.headers['x-amz-content-sha256'] ?? 'UNSIGNED-PAYLOAD';
  if (payload !== 'UNSIGNED-PAYLOAD' && payload !== sha256(request.body)) return false;
  const parameters = query.split('&').filter((pair) => pair && !pair.startsWith('X-Amz-Signature='));
  const fields = names.split(';').map((name) => `${name}:${request.headers[name]?.replace(/ +/g, ' ')}\n`);
  const canonical = [request.method, path, parameters.sort().join('&'), fields.join(''), names, payload].join('\n');
  const scope = credential.split('/').slice(1);
  const signed = ['AWS4-HMAC-SHA256', date, scope.join('/'), sha256(canonical)].join('\n');
  return hmac(scope.reduce(hmac, `AWS4${secret}`), signed).toString('hex') === signature;
}

/** An object store that serves only what was signed with `secret`. */
export function signedStore(secret, objects = new Map()) {
  return (request, response) => {
    const [path] = request.url.split('?');
    if (!isSigned(request, secret))
      return response.writeHead(403).end('<Error><Code>SignatureDoesNotMatch</Code></Error>');
    if (request.method === 'PUT') objects.set(path, request.body);
    response.end(request.method === 'GET' ? objects.get(path) : '', 'latin1');
  };
}
