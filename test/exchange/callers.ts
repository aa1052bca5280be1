import { exportJWK, generateKeyPair, SignJWT } from 'jose';
import { makeCertificate } from '../support/certificates.js';
import { tempFile } from '../support/files.js';
import { startOrigin } from '../support/origin.js';

export const [BATCH, SHOP] = ['batch-token-0123456789abcdefghij', 'shop-token-0123456789abcdefghijk'];
export const tokens = () => [
  { caller: 'batch', tokenFile: tempFile(BATCH) },
  { caller: 'shop', tokenFile: tempFile(SHOP) },
];
export const DENIED = { error: 'http_request_denied', delivery: 'not-sent' };

export async function mockCluster() {
  const tls = makeCertificate();
  const keys = [];
  const api = await startOrigin(
    ({ url, headers }, response) => {
      if (api.isDown) response.writeHead(503);
      else if (headers.authorization !== 'Bearer own-token') response.writeHead(401);
      response.end(JSON.stringify(url === '/openid/v1/jwks' ? { keys } : { issuer: 'https://cluster.example' }));
    },
    { tls },
  );
  async function addKey(kid, { publish = true } = {}) {
    const { publicKey, privateKey } = await generateKeyPair('ES256');
    if (publish) keys.push({ ...(await exportJWK(publicKey)), kid });
    const usual = {
      iss: 'https://cluster.example',
      aud: ['warmline'],
      sub: 'system:serviceaccount:shop:checkout',
      exp: Date.now() / 1000 + 600,
    };
    return (claims) =>
      new SignJWT({ ...usual, 'kubernetes.io': { node: { name: 'n1' } }, ...claims })
        .setProtectedHeader({ alg: 'ES256', kid })
        .sign(privateKey);
  }
  return {
    api,
    addKey,
    kubernetes: {
      audience: 'warmline',
      node: 'n1',
      apiServer: api.url,
      caFile: tls.certFile,
      tokenFile: tempFile('own-token'),
    },
  };
}
