import { readFileSync } from 'node:fs';
import { codeOf } from '../../model/failure.js';
import { BAD_USAGE, CommandError } from './command-error.js';

/** A message never quotes the path, since someone may have given the token itself in its place. */
export function readTokenFile(path: string): string {
  let token: string;
  try {
    token = readFileSync(path, 'utf8').trim();
  } catch (error) {
    throw new CommandError(`Cannot read the file that --token-file names (${codeOf(error)}).`, BAD_USAGE);
  }
  if (!/^[\x21-\x7e]+$/.test(token)) {
    throw new CommandError('The file that --token-file names does not hold a token: one word in ASCII.', BAD_USAGE);
  }
  return token;
}
