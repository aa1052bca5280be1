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

/** Removes the fields that `Connection` lists. The usual options name none that is not hop-by-hop already. */
export function withoutListed(fields: Fields, options: readonly string[]): Fields {
  if (options.every((option) => option === 'close' || HOP_BY_HOP.has(option))) return fields;
  const listed = new Set(options);
  return withoutFields(fields, (name) => listed.has(name) && !HOP_BY_HOP.has(name));
}

/** The trailers that go on to the next hop. They are judged by the `options` of their head and may not frame or route a message. */
export function endToEndTrailers(trailers: Fields, options: readonly string[] = []): Fields {
  const unwanted = (name: string): boolean => isHopByHop(name) || name === 'content-length' || name === 'host';
  return trailers.length === 0 ? trailers : withoutListed(withoutFields(trailers, unwanted), options);
}
