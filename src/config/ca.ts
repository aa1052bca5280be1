import type { KeyPair } from './config.js';
import type { NamedFiles } from './named-files.js';
import type { ParsedFile } from './schema/file.js';

export function readCa({ certFile, keyFile = certFile }: NonNullable<ParsedFile['ca']>, files: NamedFiles): KeyPair {
  const [cert = '', key = ''] = files.readTogether(
    { name: certFile, at: ['ca', 'certFile'] },
    { name: keyFile, at: ['ca', 'keyFile'] },
  );
  return { cert, key };
}
