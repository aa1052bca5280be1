import type { PoolCounts } from '../../../../model/pool-status.js';
import { formatCount, formatShare, formatSpan, sumOf } from '../figures.js';
import { element, titled } from './dom.js';
import { HISTORY_LENGTH, type Sample } from './history.js';

const SVG = 'http://www.w3.org/2000/svg';
const STATES = ['leased', 'idle', 'connecting', 'queued'] as const;

export const key = (kind: string, count: number): HTMLElement =>
  element('span', `key ${kind}`, `${formatCount(count)} ${kind}`);

/** Leased, idle, connecting and queued in proportion, with their numbers beneath. */
export function poolBar(counts: PoolCounts): HTMLElement[] {
  const segments = STATES.filter((state) => counts[state] > 0).map((state) => {
    const segment = element('i', state);
    segment.style.flexGrow = String(counts[state]);
    return segment;
  });
  // Three keys fit on a line, and a row that changed its height would shift all below it.
  const third = (['queued', 'connecting'] as const).find((state) => counts[state] > 0);
  const keys = (['leased', 'idle', third] as const).map((state) => (state ? key(state, counts[state]) : ''));
  const bar = titled(element('div', 'bar', ...segments), STATES.map((state) => `${counts[state]} ${state}`).join(', '));
  return [bar, element('div', 'note keys', ...keys)];
}

/** A column for each sample, newest at the right. `extent` gives its bottom and top, from 0 to 1. */
function columns(samples: readonly Sample[], className: string, extent: (sample: Sample) => [number, number]) {
  const outlines = samples.map((sample, index) => {
    if (sample.requests === 0) return '';
    const [bottom, top] = extent(sample);
    return `M${HISTORY_LENGTH - samples.length + index} ${1 - top}h.76V${1 - bottom}h-.76z`;
  });
  const path = document.createElementNS(SVG, 'path');
  path.setAttribute('class', className);
  path.setAttribute('d', outlines.join(''));
  return path;
}

function chart(samples: readonly Sample[], summary: string, ...paths: SVGElement[]): HTMLElement {
  const svg = document.createElementNS(SVG, 'svg');
  const period = formatSpan(Math.round(sumOf(samples, ({ seconds }) => seconds)) * 1000);
  const label = samples.length === 0 ? 'No history yet' : `${summary} in the last ${period}`;
  const attributes = {
    viewBox: `0 0 ${HISTORY_LENGTH} 1`,
    preserveAspectRatio: 'none',
    role: 'img',
    'aria-label': label,
  };
  for (const [name, value] of Object.entries(attributes)) svg.setAttribute(name, value);
  svg.append(...paths);
  return titled(element('div', 'chart', svg), label);
}

export function warmthChart(samples: readonly Sample[]): HTMLElement {
  const requests = sumOf(samples, (sample) => sample.requests);
  const warm = sumOf(samples, (sample) => sample.warm);
  return chart(
    samples,
    requests === 0 ? 'No requests' : `${formatShare(warm, requests)} warm`,
    columns(samples, 'warm', (sample) => [0, sample.warm / sample.requests]),
    columns(samples, 'cold', (sample) => [sample.warm / sample.requests, 1]),
  );
}

export function rateChart(samples: readonly Sample[], of: 'requests' | 'savedMs', format: (rate: number) => string) {
  const rateOf = (sample: Sample) => sample[of] / sample.seconds;
  const peak = Math.max(0, ...samples.map(rateOf));
  const path = columns(samples, 'rate', (sample) => [0, peak && rateOf(sample) / peak]);
  return chart(samples, `At most ${format(peak)} a second`, path);
}
