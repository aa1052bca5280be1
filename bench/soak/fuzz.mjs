import { ResponseParser } from '../../dist/codec/response-parser.js';
import { isFieldValue, isToken } from '../../dist/model/fields.js';

const OK = 'HTTP/1.1 200 OK\r\n';
const CHUNKED = `${OK}Transfer-Encoding: chunked\r\n\r\n`;
const WORDS = [
  OK,
  CHUNKED,
  'HTTP/1.0 204 \n',
  'HTTP/1.1 103 x\r\n\r\n',
  'Content-Length:',
  'Connection: a,',
  'a: b\r\n',
  '\r\n',
  '\r\n',
  '\n',
  '\r',
  ' ',
  '\t',
  ':',
  ';',
  ',',
  '0',
  '5',
  'ff',
  '1\r\nx\r\n',
  '0\r\n',
  'http/2 200OK\r\r\n',
  'Transfer-Encoding:',
  'chunked',
  'identity',
  'Content-Length: +1, 1\r\n',
  'Transfer-Encoding: identity, chunked\r\n',
  'a b: c\r\n',
  '+',
  '.0',
  'x',
  '\x01',
  '1\nx\n',
];

/** Inputs that make a careless parser read the same bytes again and again: a start, and what repeats. */
const SHAPES = [
  ['', '\r\n'],
  ['', 'junk\n'],
  ['HTTP/1.1', ' '],
  [`${OK}a:`, ' '],
  [`${OK}a: b\r\n`, ' c\r\n'],
  [OK, 'a: b\n'],
  [OK, 'Content-Length: 1, 1\r\n'],
  [`${OK}Connection: `, 'a, '],
  [CHUNKED, '1\r\nx\r\n'],
  [`${CHUNKED}0\r\n`, 'a: b\r\n'],
  ['', 'HTTP/1.1 102 x\r\n\r\n'],
  ['', 'HTTP/1.1 102 x\n\n'],
  ['', 'HTTP/1.1 102 x\r\r\n\r\r\n'],
  ['', '\r'],
  ['http/1.1 200', '\x01 '],
  [`${OK}a: b`, '\r'],
  [`${OK}a: b`, '\x01 '],
  [`${OK}a: b\r\n`, ' \x01c\r\n'],
  [OK, 'a b: c\r\n d\r\n'],
  [`${OK}Content-Length: +`, '0'],
  [`${OK}Content-Length: `, '9'],
  [`${OK}Content-Length: 1`, '.00;a'],
  [`${OK}Content-Length: 1,`, ' '],
  [OK, 'Transfer-Encoding: identity, chunked\r\n'],
  [CHUNKED, '1 y\nx\n'],
  [`${CHUNKED}0\n`, 'a b: \x01\n'],
];
const UNLIMITED = { maxHeaderBytes: 2 ** 30, maxHeaderCount: 2 ** 30 };
const QUIET = { onInterim() {}, onHead() {}, onData() {} };
/** Time runs so fast here that no number of 1xx responses is a flood. */
const FAST_CLOCK = { now: () => performance.now() * 3.6e9 };
const GROWTH = 16;

function feed(parser, bytes, pieceBytes) {
  for (let at = 0; at < bytes.length; at += pieceBytes) {
    const result = parser.feed(bytes.subarray(at, at + pieceBytes));
    if (result) return result.kind;
  }
  return parser.readClose()?.kind ?? 'more';
}

/** However untidy a head came in, it must leave valid, and with no length beside chunks. */
function requireClean({ reason, fields, body }) {
  const isValid = fields.every((text, at) => (at % 2 ? isFieldValue(text) : isToken(text))) && isFieldValue(reason);
  const lengths = fields.filter((_, at) => at % 2 && fields[at - 1].toLowerCase() === 'content-length');
  const isFramedOnce = lengths.length <= (typeof body === 'number' ? 1 : 0) && /^\d*$/.test(lengths.join());
  if (!isValid || !isFramedOnce) throw new Error('an unclean head');
}

/** Processor time, which other programs on the machine do not add to. */
function fastestMs([start, unit], size, pieceBytes) {
  const bytes = Buffer.from(`${start}${unit.repeat(size / unit.length)}\r\n\r\n`, 'latin1');
  const once = () => {
    const before = process.cpuUsage();
    feed(new ResponseParser('GET', UNLIMITED, QUIET, Infinity, FAST_CLOCK), bytes, pieceBytes);
    const { user, system } = process.cpuUsage(before);
    return (user + system) / 1000;
  };
  return Math.min(once(), once(), once());
}

export function fuzz(plan, ledger, cases) {
  const outcomes = new Map();
  const repairs = new Map();
  const events = { ...QUIET, onInterim: requireClean, onHead: requireClean };
  for (let id = 0; id < cases; id++) {
    const noise = plan.body(id, 'fuzz').subarray(0, 24);
    const text = [
      id % 2 ? CHUNKED : OK,
      ...Array.from(noise, (byte, at) =>
        byte < 224 ? WORDS[byte % WORDS.length] : String.fromCharCode(noise[at >> 1]),
      ),
    ]
      .slice(id % 5 === 0 ? 1 : 0)
      .join('');
    try {
      const parser = new ResponseParser('GET', { maxHeaderBytes: 256, maxHeaderCount: 6 }, events, id % 3);
      ledger.count(outcomes, feed(parser, Buffer.from(text, 'latin1'), 1 + (id % 97)));
      for (const repair of parser.repairs.made ?? []) ledger.count(repairs, repair);
    } catch (error) {
      ledger.require(false, `the parser threw ${error.message} on ${JSON.stringify(text)}`);
    }
  }
  let worst = 0;
  for (const shape of SHAPES) {
    for (const pieceBytes of [3, Infinity]) {
      const growth =
        fastestMs(shape, GROWTH * 2 ** 15, pieceBytes) / Math.max(0.05, fastestMs(shape, 2 ** 15, pieceBytes));
      // Quadratic time would grow 256 times.
      ledger.require(
        growth < 6 * GROWTH,
        `${GROWTH} times the input took ${growth.toFixed(0)} times as long for ${JSON.stringify(shape)}`,
      );
      worst = Math.max(worst, growth);
    }
  }
  const list = (tally) => [...tally].map(([kind, count]) => `${count} ${kind}`).join(', ');
  return `${cases} inputs (${list(outcomes)}; repaired: ${list(repairs)}); ${GROWTH} times the input took at most ${worst.toFixed(0)} times as long`;
}
