import { ResponseParser } from '../../src/codec/response-parser.js';

export const LIMITS = { maxHeaderBytes: 65_536, maxHeaderCount: 200 };

export function split(bytes, cuts) {
  const points = [0, ...cuts.map((cut) => cut % (bytes.length + 1)).sort((a, b) => a - b), bytes.length];
  return points
    .slice(1)
    .map((to, index) => bytes.subarray(points[index], to))
    .filter(({ length }) => length > 0);
}

/** Feeds the pieces, and sums up all that the parser said. */
export function parse(input, { method = 'GET', limits = LIMITS, garbageLines = 0, clock } = {}) {
  const seen = { interims: [], body: '' };
  const events = {
    onInterim: ({ status }) => seen.interims.push(status),
    onHead: ({ status, reason, fields, closing }) => Object.assign(seen, { status, reason, fields, closing }),
    onData: (chunk) => Object.assign(seen, { body: seen.body + chunk.toString('latin1') }),
  };
  const parser = new ResponseParser(method, limits, events, garbageLines, clock);
  const summary = (outcome, trailers, error) => {
    const { made = [], isFramingInDoubt } = parser.repairs;
    return { ...seen, outcome, trailers, error, repairs: [...made].sort(), isFramingInDoubt };
  };
  for (const piece of typeof input === 'string' ? [Buffer.from(input, 'latin1')] : input) {
    const result = parser.feed(piece);
    if (result) return summary(result.kind, result.trailers, result.type);
  }
  return parser.endsAtClose ? summary('end', []) : summary('more');
}
