import type { Config } from '../config/config.js';
import { badRequest, type Failure, unauthenticated } from '../model/failure.js';
import type { Request } from '../model/request.js';

const MAX_NAME_LENGTH = 256;

/** Holds a request's options to the daemon's limits. */
export function optionsFault({ options, caller }: Request, { limits, shared }: Config): Failure | undefined {
  const { attempts = 1, redirects = 0, cookieJar, partition } = options;
  if (attempts < 1 || attempts > limits.maxAttempts) {
    return badRequest(`The attempts option must be from 1 to ${limits.maxAttempts} (limits.maxAttempts).`);
  }
  if (redirects > limits.maxRedirects) {
    return badRequest(`The redirects option may be at most ${limits.maxRedirects} (limits.maxRedirects).`);
  }
  if (cookieJar === undefined && partition === undefined) return undefined;
  if (Math.max(cookieJar?.length ?? 0, partition?.length ?? 0) > MAX_NAME_LENGTH) {
    return badRequest(`The name of a cookie jar or partition may be at most ${MAX_NAME_LENGTH} characters.`);
  }
  if (!shared || caller.hasToken) return undefined;
  return unauthenticated(
    'On a shared daemon, cookie jars and partitions need a token (access.tokens or access.kubernetes).',
  );
}
