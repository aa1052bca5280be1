const COLOUR_OF: Record<string, number> = { trace: 2, debug: 2, info: 32, warn: 33, error: 31, fatal: 31 };
const DIM = 2;
const BARE_VALUE = /^[^\s"]+$/;
/** Controls, line separators and direction overrides, any of which could forge a line or drive the terminal. */
const UNPRINTABLE = /[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/gu;

export const printable = (text: string): string =>
  text.replace(UNPRINTABLE, (character) => `\\u${character.codePointAt(0)?.toString(16).padStart(4, '0')}`);

/** One JSON log entry as a line for a person. */
export function readableLine(json: string, coloured: boolean): string {
  const { time, level, msg, ...facts } = JSON.parse(json) as Record<string, unknown>;
  const paint = (colour: number | undefined, text: string) => (coloured ? `\x1b[${colour}m${text}\x1b[0m` : text);
  const parts = [
    paint(DIM, new Date(String(time)).toTimeString().slice(0, 8)),
    paint(COLOUR_OF[String(level)], String(level).toUpperCase().padEnd(5)),
    printable(String(msg)),
  ];
  for (const [name, value] of Object.entries(facts)) {
    const text = typeof value === 'string' && BARE_VALUE.test(value) ? value : JSON.stringify(value);
    parts.push(paint(DIM, `${printable(name)}=`) + printable(text));
  }
  return `${parts.join(' ')}\n`;
}
