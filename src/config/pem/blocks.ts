export interface PemBlock {
  /** As in `CERTIFICATE`. */
  readonly label: string;
  /** Where the block starts, from 1. */
  readonly line: number;
  /** Undefined where the block is cut short, or is not Base64. */
  readonly der: Buffer | undefined;
  /** Whether it has the header with which OpenSSL's older key formats say so. */
  readonly hasPassphrase: boolean;
}

const BEGIN = /^-----BEGIN ([A-Z0-9 #]{1,40})-----$/;
const BASE64 = /^[A-Za-z0-9+/]+={0,2}$/;
const HEADER = /^[\w-]+: /;

/** Everything that matters in PEM is ASCII, so the comments around it may be in any encoding. */
export function decodePem(bytes: Buffer): string {
  return (
    bytes
      .toString('latin1')
      // Without its zero bytes, UTF-16 of either order reads as ASCII, even where it was joined to a file in UTF-8.
      .replaceAll('\0', '')
      .replace(/\xef\xbb\xbf|\xff\xfe|\xfe\xff/g, '')
      .replace(/\r\r?\n|\r/g, '\n')
  );
}

/**
 * The blocks in PEM text. As in OpenSSL, a block starts at the start of a line and all else is a comment, so a block
 * behind `#` stays out. Beyond what OpenSSL reads, these are understood:
 * 1. Files that were joined with no newline between them.
 * 2. A file that is indented as a whole, as when it was copied out of YAML.
 * 3. A file on one line, with spaces or `\n` in place of its newlines, as when it went through a variable.
 */
export function pemBlocks(text: string): PemBlock[] {
  const isIndented = !/^-----BEGIN /m.test(text);
  const blocks: PemBlock[] = [];
  let open: { label: string; line: number; body: string[] } | undefined;
  const close = (isWhole: boolean): void => {
    if (open) blocks.push(blockOf(open.label, open.line, isWhole ? open.body : []));
    open = undefined;
  };
  for (const [i, line] of text.split('\n').entries()) {
    if (!open && !(isIndented ? line.trimStart() : line).startsWith('-----BEGIN ')) continue;
    for (const piece of piecesOf(line)) {
      const label = BEGIN.exec(piece)?.[1];
      if (label) {
        close(false);
        open = { label, line: i + 1, body: [] };
      } else if (piece.startsWith('-----END ')) close(piece === `-----END ${open?.label}-----`);
      else open?.body.push(piece);
    }
  }
  close(false);
  return blocks;
}

const piecesOf = (line: string): string[] =>
  line
    .replace(/\\[rn]/g, ' ')
    .split(/(-----(?:BEGIN|END) [A-Z0-9 #]{1,40}-----)/)
    .map((piece) => piece.trim());

function blockOf(label: string, line: number, body: string[]): PemBlock {
  const base64 = body
    .filter((piece) => !HEADER.test(piece))
    .join('')
    .replace(/\s/g, '');
  return {
    label,
    line,
    der: BASE64.test(base64) ? Buffer.from(base64, 'base64') : undefined,
    hasPassphrase: body.some((piece) => /^Proc-Type: *4, *ENCRYPTED/.test(piece)),
  };
}

export const formatPem = (label: string, der: Buffer): string =>
  `-----BEGIN ${label}-----\n${der.toString('base64').replace(/.{1,64}/g, '$&\n')}-----END ${label}-----\n`;
