import type { CloseReason, IdleTimeoutStatus, OriginStatus } from '../../../../model/pool-status.js';
import { closesOf, formatCount, formatIdleTimeout, formatShare, formatSpan, sumOf } from '../figures.js';
import { poolBar, warmthChart } from './charts.js';
import { MEANING_OF, TROUBLING } from './close-reasons.js';
import { type Content, element, figure, fill, titled } from './dom.js';
import { requestRate, type Sample } from './history.js';

const CHIPS_SHOWN = 2;
const COLUMNS = ['Connections', 'Requests', 'Warm', 'Time saved', 'Idle timeout', 'Closes'];

const chip = ([reason, count]: [CloseReason, number]): HTMLElement =>
  titled(
    element(
      'span',
      TROUBLING.includes(reason) ? 'chip troubling' : 'chip',
      `${reason} `,
      element('b', '', formatCount(count)),
    ),
    MEANING_OF[reason],
  );

function closeChips(pool: OriginStatus): HTMLElement {
  const closes = closesOf(pool);
  if (closes.length === 0) return element('span', 'note', 'none');
  const hidden = closes.slice(CHIPS_SHOWN);
  const more = titled(element('span', 'note', `+${hidden.length}`), hidden.map((close) => close.join(' ')).join(', '));
  return element('div', 'chips', ...closes.slice(0, CHIPS_SHOWN).map(chip), hidden.length > 0 ? more : '');
}

function describeTimeout(timeout: IdleTimeoutStatus): string {
  const { ms, retireAfterMs, source } = timeout;
  const margin = retireAfterMs === null || retireAfterMs === ms ? '' : `; retired after ${formatSpan(retireAfterMs)}`;
  return `${formatIdleTimeout(timeout)}, ${source}${margin}`;
}

const terms = (heading: string, entries: [Content, Content][]): HTMLElement =>
  element(
    'section',
    '',
    element('h3', '', heading),
    element('dl', '', ...entries.flatMap(([term, text]) => [element('dt', '', term), element('dd', '', text)])),
  );

function detailsOf(pool: OriginStatus): HTMLElement[] {
  const closes = closesOf(pool);
  return [
    terms('Pool', [
      ['Requests in flight', String(pool.active)],
      ['Cold requests', String(pool.requests - pool.warmRequests)],
      ['Kept warm', `${pool.floor} ${pool.floor === 1 ? 'connection' : 'connections'}`],
      ['Tunnels, upgrades', `${pool.tunnels}, ${pool.upgrades}`],
      ['Idle timeout', describeTimeout(pool.idleTimeout)],
      ['Before first use', describeTimeout(pool.unusedIdleTimeout)],
    ]),
    terms(
      closes.length === 0 ? 'No connection has closed' : `Why ${sumOf(closes, ([, count]) => count)} closed`,
      closes.map((close) => [chip(close), MEANING_OF[close[0]]]),
    ),
  ];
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
  readonly #detailsRow = element(
    'tr',
    'unfolded',
    Object.assign(element('td', '', this.#details), { colSpan: COLUMNS.length + 1 }),
  );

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
    this.body.append(element('tr', '', header, ...this.#cells), this.#detailsRow);
  }

  show(pool: OriginStatus, samples: readonly Sample[]): void {
    const limit = pool.limit === null ? '' : ` of ${pool.limit}`;
    const contents: Content[][] = [
      poolBar(pool),
      figure(formatCount(pool.requests), `${formatCount(requestRate(samples))}/s`),
      [
        element(
          'div',
          'beside',
          element('div', 'value', formatShare(pool.warmRequests, pool.requests)),
          warmthChart(samples),
        ),
      ],
      [element('div', 'value', formatSpan(pool.handshakeSavedMs))],
      figure(formatIdleTimeout(pool.idleTimeout), element('span', pool.idleTimeout.source, pool.idleTimeout.source)),
      [closeChips(pool)],
    ];
    for (const [index, cell] of this.#cells.entries()) fill(cell, ...(contents[index] ?? []));
    fill(this.#subtitle, `${pool.protocol ? `${pool.protocol} · ` : ''}${pool.open}${limit} open`);
    fill(this.#details, ...detailsOf(pool));
    this.body.classList.toggle('waiting', pool.queued > 0);
  }
}
