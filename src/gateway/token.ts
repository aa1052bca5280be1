const CREDENTIALS = /^(bearer|basic) +(\S+)$/i;

/** The token in `Bearer TOKEN`, or in Basic credentials as the password. */
export function tokenIn(authorization: string): string | undefined {
  const [, scheme, value] = CREDENTIALS.exec(authorization) ?? [];
  if (scheme?.toLowerCase() !== 'basic') return value;
  const pair = Buffer.from(value ?? '', 'base64').toString();
  return pair.slice(pair.indexOf(':') + 1);
}
