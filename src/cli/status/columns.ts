import { printable } from '../../telemetry/logs/readable-log.js';

export interface Column<Row> {
  heading: string;
  /** Text lines up on the left, and figures on the right. */
  isText?: boolean;
  cell(row: Row): string;
}

/** A line of headings and a line for each row, in columns that line up. */
export function tableLines<Row>(columns: Column<Row>[], rows: readonly Row[]): string[] {
  const padded = columns.map(({ heading, isText, cell }) => {
    const cells = [heading, ...rows.map((row) => printable(cell(row)))];
    const width = cells.reduce((widest, text) => Math.max(widest, text.length), 0);
    return cells.map((text) => (isText ? text.padEnd(width) : text.padStart(width)));
  });
  return Array.from({ length: rows.length + 1 }, (_, line) =>
    padded
      .map((cells) => cells[line])
      .join('  ')
      .trimEnd(),
  );
}
