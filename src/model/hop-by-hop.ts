import { type Fields, listMembers, withoutFields } from './fields.js';

const HOP_BY_HOP = new Set([
  'connection',
  'keep-alive',
  'proxy-authenticate',
  'proxy-authorization',
  'proxy-connection',
  'te',
  'transfer-encoding',
  'upgrade',
]);

/** Whether a field concerns one hop only. `Warmline-*` fields are between a caller and the daemon. */
export const isHopByHop = (lowerName: string): boolean =>
  HOP_BY_HOP.has(lowerName) || lowerName.startsWith('warmline-');

/** The names that a message's `Connection` lines list, in lower case. */
export function connectionOptions(fields: Fields): string[] {
  const options: string[] = [];
  for (let i = 0; i < fields.length; i += 2) {
    const name = fields[i] as string;
    if (name.length !== 10 || name.toLowerCase() !== 'connection') continue;
    for (const option of listMembers(fields[i + 1] as string)) options.push(option);
  }
  return options;
}

/** The fields that go on to the next hop. Trailers are judged by the `options` of their head. */
export function endToEndFields(fields: Fields, options: readonly string[] = connectionOptions(fields)): string[] {
  if (options.length > 4) {
    const listed = new Set(options);
    return withoutFields(fields, (name) => isHopByHop(name) || listed.has(name));
  }
  return withoutFields(fields, (name) => isHopByHop(name) || options.includes(name));
}
