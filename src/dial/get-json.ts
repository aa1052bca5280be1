import http from 'node:http';
import https from 'node:https';

export interface JsonRequest {
  readonly timeoutMs: number;
  readonly maxBytes: number;
  readonly ca?: string | undefined;
  readonly bearerToken?: string | undefined;
}

/** For the daemon's own few questions to addresses that the operator gave. They pass no pool and no guard. */
export async function getJson(url: string, { timeoutMs, maxBytes, ca, bearerToken }: JsonRequest): Promise<unknown> {
  const headers = bearerToken === undefined ? {} : { authorization: `Bearer ${bearerToken}` };
  const options = { agent: false, ca, headers, signal: AbortSignal.timeout(timeoutMs) };
  const response = await new Promise<http.IncomingMessage>((resolve, reject) => {
    (url.startsWith('https:') ? https : http).get(url, options, resolve).on('error', reject);
  });
  if (response.statusCode !== 200) {
    response.destroy();
    throw new Error(`${url} answered ${response.statusCode}`);
  }
  const chunks: Buffer[] = [];
  let bytes = 0;
  for await (const chunk of response as AsyncIterable<Buffer>) {
    bytes += chunk.length;
    if (bytes > maxBytes) throw new Error(`${url} sent more than ${maxBytes} bytes`);
    chunks.push(chunk);
  }
  try {
    return JSON.parse(Buffer.concat(chunks).toString());
  } catch {
    throw new Error(`${url} did not answer with JSON`);
  }
}
