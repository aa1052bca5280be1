const OK = 'HTTP/1.1 200 OK\r\n';
const CHUNKS = '5\r\nhello\r\n0\r\n\r\n';

const withLine = (line) => `${OK}${line}\r\nContent-Length: 5\r\n\r\nhello`;
const withStatus = (line) => `${line}\r\nContent-Length: 5\r\n\r\nhello`;
const withLength = (value) => `${OK}Content-Length: ${value}\r\n\r\nhello`;
const withCoding = (value, body = CHUNKS) => `${OK}Transfer-Encoding: ${value}\r\n\r\n${body}`;
const chunked = (body) => withCoding('chunked', body);

/** Responses that curl reads as "hello": a name, the bytes, the repair, and what becomes of the connection. */
export const REPAIRED = [
  ['a control byte in a value', withLine('A: a\x01b'), 'field_value', 'kept'],
  ['DEL in a value', withLine('A: a\x7f'), 'field_value', 'kept'],
  ['a control byte in a fold', withLine('A: b\r\n \x1bc'), 'field_value', 'kept'],
  ['a bare CR in a value', withLine('A: b\rContent-Length: 3'), 'field_value', 'closed'],
  ['a control byte in Connection', withLine('Connection: clo\x01se'), 'field_value', 'closed'],
  ['a space in a name', withLine('A b: c\r\n folded'), 'field_name', 'kept'],
  ['an empty name', withLine(': c'), 'field_name', 'kept'],
  ['a non-ASCII name', withLine('\xe9: c'), 'field_name', 'kept'],
  ['a blank before a colon', withLine('A : c'), 'field_name', 'kept'],
  ['a name that resembles a length', withLine('Content Length: 3'), 'field_name', 'closed'],
  ['a reason with no space before it', withStatus('HTTP/1.1 200OK'), 'status_line', 'kept'],
  ['a control byte in the reason', withStatus('HTTP/1.1 200 O\x01K'), 'status_line', 'kept'],
  ['a status with a fraction', withStatus('HTTP/1.1 200.1 OK'), 'status_line', 'kept'],
  ['a version in lower case', withStatus('http/1.1 200 OK'), 'status_line', 'kept'],
  ['version 2', withStatus('HTTP/2 200'), 'status_line', 'closed'],
  ['bare line feeds in the head', 'HTTP/1.1 200 OK\nContent-Length: 5\n\nhello', 'line_ending', 'closed'],
  ['doubled CRs in the head', 'HTTP/1.1 200 OK\r\r\nContent-Length: 5\r\r\n\r\r\nhello', 'line_ending', 'closed'],
  ['a bare line feed after a size', chunked('5\nhello\r\n0\r\n\r\n'), 'line_ending', 'closed'],
  ['a bare line feed after data', chunked('5\r\nhello\n0\r\n\r\n'), 'line_ending', 'closed'],
  ['a bare line feed at the end', chunked('5\r\nhello\r\n0\r\n\n'), 'line_ending', 'closed'],
  ['a repeated length', withLength('5, 5'), 'framing', 'kept'],
  ['a signed length', withLength('+5'), 'framing', 'closed'],
  ['words after a length', withLength('5; charset=utf-8'), 'framing', 'closed'],
  ['a length with a fraction of 0', withLength('5.0'), 'framing', 'closed'],
  ['chunks beside a length', withCoding('chunked\r\nContent-Length: 3'), 'framing', 'closed'],
  ['chunked twice in one line', withCoding('chunked, chunked'), 'framing', 'closed'],
  ['chunked in two lines', withCoding('chunked\r\nTransfer-Encoding: Chunked'), 'framing', 'closed'],
  ['identity before chunked', withCoding('identity, chunked'), 'framing', 'closed'],
  ['identity beside a length', withCoding('identity\r\nContent-Length: 5', 'hello'), 'framing', 'closed'],
  ['an empty coding beside a length', withCoding('\r\nContent-Length: 5', 'hello'), 'framing', 'closed'],
  [
    'chunks in HTTP/1.0',
    chunked(CHUNKS).replace('1.1 200 OK', '1.0 200 OK\r\nConnection: keep-alive'),
    'framing',
    'closed',
  ],
  ['words after a chunk size', chunked('5 x\r\nhello\r\n0\r\n\r\n'), 'chunk_syntax', 'closed'],
  ['a control byte in an extension', chunked('5;a=\x01\r\nhello\r\n0\r\n\r\n'), 'chunk_syntax', 'closed'],
  ['a bare CR in an extension', chunked('5;a\rb\r\nhello\r\n0\r\n\r\n'), 'chunk_syntax', 'closed'],
  ['a control byte in a trailer', chunked('5\r\nhello\r\n0\r\nA: \x01b\r\n\r\n'), 'field_value', 'kept'],
  ['an invalid name in a trailer', chunked('5\r\nhello\r\n0\r\nA b: c\r\n\r\n'), 'field_name', 'kept'],
];

/** Responses that only the close ends: a name, the bytes, and the body that curl reads. */
export const REPAIRED_AT_CLOSE = [
  ['a length of -1, printed unsigned', withLength('18446744073709551615'), 'hello'],
  ['an empty response with no blank line', `${OK}Content-Length: 0\r\n`, ''],
  ['chunks that lack their last line feed', chunked(CHUNKS.slice(0, -1)), 'hello'],
];

/** A name, the bytes, and the error type where it is not the usual one. */
export const REFUSED = [
  ['lengths that disagree in one line', withLength('5, 6')],
  ['lengths that disagree beside chunks', withCoding('chunked\r\nContent-Length: 3\r\nContent-Length: 4')],
  ['a length beside one that is no number', withLength('5\r\nContent-Length: x')],
  ['a hexadecimal length', withLength('0x5')],
  ['a length with an exponent', withLength('5e3')],
  ['a length beyond exact numbers', withLength('9007199254740993')],
  ['a control byte in a length', withLength('5\x01')],
  ['a control byte in a coding', withCoding('\x0bchunked')],
  ['a control byte in the name of a coding', withLine('Transfer-Encoding\x0b: chunked')],
  ['a length beside a coding with a blank before its colon', withLine('Transfer-Encoding : chunked')],
  ['a compressing transfer coding', withCoding('gzip, chunked'), 'http_response_transfer_coding'],
  ['a line with no colon', withLine('nonsense')],
  ['a fold that continues no field', withLine(' a: b')],
  ['a status of four digits', withStatus('HTTP/1.1 2000 OK')],
  ['a chunk size with 0x', chunked('0x5\r\nhello\r\n0\r\n\r\n')],
  ['a chunk size after a blank', chunked(` ${CHUNKS}`)],
  ['a chunk longer than its size', chunked('4\r\nhello\r\n0\r\n\r\n')],
  ['data after what seemed the last chunk', chunked('0\r\nhello\r\n\r\n')],
];

/** Responses that the close has cut. */
export const CUT = [
  ['a head that may have had a body', `${OK}A: b\r\n`],
  ['a head that stops inside a line', `${OK}Content-Length: 0\r\nLocation: /a`],
  ['chunks with no last chunk', chunked('5\r\nhello\r\n')],
  ['chunks that may have had trailers', chunked('5\r\nhello\r\n0\r\n')],
];
