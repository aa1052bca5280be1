import type { Metadata } from '@grpc/grpc-js';
import type { Fields } from '../../model/fields.js';
import { tokenIn } from '../token.js';

export interface CallMetadata {
  readonly token: string | undefined;
  /** Every value of the text metadata, without the token. */
  readonly fields: Fields;
}

export function readMetadata(metadata: Metadata): CallMetadata {
  const all = metadata.toJSON();
  const fields: string[] = [];
  let token: string | undefined;
  for (const name in all) {
    for (const value of all[name] ?? []) {
      if (typeof value !== 'string') continue;
      if (name === 'authorization') token ??= tokenIn(value) ?? value;
      else fields.push(name, value);
    }
  }
  return { token, fields };
}
