import { firstValue } from '../../model/fields.js';
import type { Request } from '../../model/request.js';
import type { Connection } from '../../transport/wire/connection.js';

const BRIEF_WAIT_MS = 50;

const ignoringExpect = new WeakSet<Connection>();

export const awaitsContinue = ({ fields }: Request): boolean =>
  firstValue(fields, 'expect')?.toLowerCase() === '100-continue';

/** nginx sends no 100 over HTTP/2, where an unwanted upload costs only its own stream. */
export function noteNoContinue(connection: Connection): void {
  if (connection.shared) ignoringExpect.add(connection);
}

export const longestWaitForContinueMs = (connection: Connection): number =>
  ignoringExpect.has(connection) ? BRIEF_WAIT_MS : Infinity;
