export const shown = (value) =>
  typeof value === 'string'
    ? value
    : Math.abs(value) >= 100
      ? Math.round(value).toLocaleString('en')
      : value.toFixed(Math.abs(value) < 10 ? 2 : 1);

export function table(columns, rows) {
  const line = (cells) => `| ${cells.map(shown).join(' | ')} |`;
  return [line(columns), `|---|${'--:|'.repeat(columns.length - 1)}`, ...rows.map(line)].join('\n');
}

export const atMost = (what, value, limit) => [what, value, `at most ${limit}`, value <= limit ? 'met' : '**missed**'];

export const atLeast = (what, value, limit) => [
  what,
  value,
  `at least ${limit}`,
  value >= limit ? 'met' : '**missed**',
];

const [WIDTH, LABEL_WIDTH, ROW_HEIGHT] = [720, 230, 22];

/** One SVG with a bar chart for each of `panels`, which are `{ title, bars: [[label, value]] }`. */
export function chart(panels) {
  const parts = [];
  let y = 8;
  for (const { title, bars } of panels) {
    parts.push(`<text x="12" y="${y + 20}" font-weight="600">${title}</text>`);
    y += 30;
    const scale = (WIDTH - LABEL_WIDTH - 70) / Math.max(...bars.map(([, value]) => value));
    for (const [label, value] of bars) {
      const width = Math.round(value * scale);
      parts.push(
        `<text x="${LABEL_WIDTH - 8}" y="${y + 14}" text-anchor="end">${label}</text>`,
        `<rect x="${LABEL_WIDTH}" y="${y + 2}" width="${width}" height="16" rx="2" fill="${label.startsWith('warmline') ? '#d9590d' : '#98a2b0'}"/>`,
        `<text x="${LABEL_WIDTH + width + 6}" y="${y + 14}">${shown(value)}</text>`,
      );
      y += ROW_HEIGHT;
    }
    y += 10;
  }
  const style = 'font-family="sans-serif" font-size="13" fill="#1f2630"';
  const frame = `<title>warmline beside its peers</title><rect width="${WIDTH}" height="${y}" fill="#fff"/>`;
  return `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${y}" width="${WIDTH}" ${style}>\n${frame}\n${parts.join('\n')}\n</svg>\n`;
}
