/** The length in bits of each byte's code, and then of the end mark's, as digits in base 36 (RFC 7541, appendix B). */
const CODE_LENGTHS = [
  'dnsssssssoussussssssssusssssssss6aacd68baa8b8666555666666678f6ca',
  'd67777777777777777777777878djde6f56565666577666567655677777fbeds',
  'kmkkmmmnmnnnnnonoomnonnnnlmnmnnomlkmmnnlnmmolmnnllmlnmnnkmmmnmmn',
  'qqkjmnmpqqqrrqopjlqrrqrollqqsrrrkoklmllnmmppooqnqrqqrrrrrsrrrrrqu',
].join('');

/** The code is canonical: codes of one length are consecutive, in the order of their symbols. */
const SYMBOLS_BY_LENGTH: number[][] = Array.from({ length: 31 }, () => []);
for (const [symbol, digit] of [...CODE_LENGTHS].entries()) SYMBOLS_BY_LENGTH[Number.parseInt(digit, 36)]?.push(symbol);

/** Each character of the argument and of the result stands for one byte. It does not check the padding. */
export function decodeHuffman(coded: string): string {
  let text = '';
  let length = 0;
  // How far the bits read so far lie past the first code of their length.
  let rank = 0;
  for (let bit = 0; bit < coded.length * 8; bit++) {
    rank = rank * 2 + ((coded.charCodeAt(bit >> 3) >> (7 - (bit & 7))) & 1);
    const symbols = SYMBOLS_BY_LENGTH[++length] ?? [];
    const symbol = symbols[rank];
    if (symbol === undefined) rank -= symbols.length;
    else {
      text += String.fromCharCode(symbol);
      length = rank = 0;
    }
  }
  return text;
}
