import {
  closesOf,
  counted,
  formatCount,
  formatIdleTimeout,
  formatNextCall,
  formatShare,
  formatSpan,
  type ShownPool,
  sourceOf,
} from '../figures.js';
import { failureCount, isFailing, troublesOf } from '../trouble.js';
import { poolBar, warmthChart } from './charts.js';
import { type Content, element, figure, fill, titled } from './dom.js';
import { requestRate, type Sample } from './history.js';
import { closeChip, detailsOf } from './origin-details.js';

const CHIPS_SHOWN = 2;
const COLUMNS = ['Connections', 'Requests', 'Warm', 'Time saved', 'Idle timeout', 'Closes'];

const wideRow = (className: string, content: Content): HTMLElement =>
  element('tr', className, Object.assign(element('td', '', content), { colSpan: COLUMNS.length + 1 }));

function closeChips(pool: ShownPool): HTMLElement {
  const closes = closesOf(pool);
  if (closes.length === 0) return element('span', 'note', 'none');
  const hidden = closes.slice(CHIPS_SHOWN);
  const more = titled(element('span', 'note', `+${hidden.length}`), hidden.map((close) => close.join(' ')).join(', '));
  return element('div', 'chips', ...closes.slice(0, CHIPS_SHOWN).map(closeChip), hidden.length > 0 ? more : '');
}

function requestFigures(pool: ShownPool, samples: readonly Sample[]): HTMLElement[] {
  const count = failureCount(pool);
  const rate = `${formatCount(requestRate(samples))}/s`;
  if (count === 0) return figure(formatCount(pool.requests), rate);
  const failed = element('span', 'failed', `${formatCount(count)} failed`);
  // A request that never got a connection is not among `requests`.
  return pool.requests === 0
    ? figure(failed, 'none sent')
    : figure(titled(element('span', '', formatCount(pool.requests)), rate), failed);
}

function warmingNote({ floor, warming }: ShownPool): Content {
  if (!warming) return '';
  const kept = floor > 0 ? 'kept warm' : 'not kept warm';
  const note = warming.nextCall ? `next call ${formatNextCall(warming.nextCall.inMs)}` : kept;
  return titled(element('div', 'note', note), warming.detail);
}

function subtitleOf({ protocol, open, limit, tunnelsOpened }: ShownPool): string {
  const connections = limit === null ? `${open} open` : `${open} of ${limit} open`;
  return [protocol, connections, tunnelsOpened && counted(tunnelsOpened, 'opaque tunnel')].filter(Boolean).join(' · ');
}

/** One origin's line of the table, and the details that its name unfolds. */
export class OriginRow {
  readonly body = element('tbody', '');
  readonly #subtitle = element('div', 'note');
  readonly #cells = COLUMNS.map((column) => {
    const cell = element('td', '');
    cell.dataset.column = column;
    return cell;
  });
  readonly #details = element('div', 'details');
  readonly #detailsRow = wideRow('unfolded', this.#details);
  readonly #troubles = element('div', '');
  readonly #troublesRow = wideRow('troubles', this.#troubles);

  constructor(origin: string) {
    const hostAt = origin.indexOf('//') + 2;
    const labels = origin
      .slice(hostAt)
      .split(/(?=\.|:\d+$)/)
      .flatMap((label) => [element('wbr', ''), label]);
    const name = element('button', 'name', element('span', 'scheme', origin.slice(0, hostAt)), ...labels.slice(1));
    const unfold = (isOpen: boolean) => {
      this.#detailsRow.hidden = !isOpen;
      name.setAttribute('aria-expanded', String(isOpen));
    };
    unfold(false);
    name.addEventListener('click', () => unfold(this.#detailsRow.hidden !== false));
    const header = Object.assign(element('th', '', titled(name, origin), this.#subtitle), { scope: 'row' });
    this.body.append(element('tr', '', header, ...this.#cells), this.#troublesRow, this.#detailsRow);
  }

  show(pool: ShownPool, samples: readonly Sample[], now: number): void {
    const contents: Content[][] = [
      poolBar(pool),
      requestFigures(pool, samples),
      [
        element(
          'div',
          'beside',
          element('div', 'value', formatShare(pool.warmRequests, pool.requests)),
          warmthChart(samples),
        ),
        warmingNote(pool),
      ],
      [element('div', 'value', formatSpan(pool.handshakeSavedMs))],
      figure(formatIdleTimeout(pool.idleTimeout), element('span', pool.idleTimeout.source, sourceOf(pool.idleTimeout))),
      [closeChips(pool)],
    ];
    for (const [index, cell] of this.#cells.entries()) fill(cell, ...(contents[index] ?? []));
    // An old failure stays in the details.
    const troubles = troublesOf(pool, now).filter(({ kind }) => kind !== 'failure' || isFailing(pool, now));
    fill(
      this.#troubles,
      ...troubles.map(({ kind, heading, text }) => element('p', kind, element('b', '', heading), ` ${text}`)),
    );
    this.#troublesRow.hidden = troubles.length === 0;
    fill(this.#subtitle, subtitleOf(pool));
    fill(this.#details, ...detailsOf(pool, now));
    this.body.classList.toggle('urgent', pool.queued > 0 || isFailing(pool, now));
  }
}
