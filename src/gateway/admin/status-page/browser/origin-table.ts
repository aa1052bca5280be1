import type { OriginStatus } from '../../../../model/pool-status.js';
import { sumOf } from '../figures.js';
import { byUrgency, failureCount } from '../trouble.js';
import { byId, fill } from './dom.js';
import type { Traffic } from './history.js';
import { OriginRow } from './origin-row.js';

const PAGE_SIZE = 50;

/** What each order puts first. Ties go by urgency. */
const AMOUNTS: Record<string, (pool: OriginStatus) => number> = {
  failed: failureCount,
  cold: (pool) => pool.requests - pool.warmRequests,
  closes: (pool) => sumOf(Object.values(pool.closed), (count) => count),
  open: (pool) => pool.open,
};

function comparing(order: string): (a: OriginStatus, b: OriginStatus) => number {
  if (order === 'name') return (a, b) => (a.origin < b.origin ? -1 : 1);
  const [amount, urgent] = [AMOUNTS[order], byUrgency(Date.now())];
  return amount ? (a, b) => amount(b) - amount(a) || urgent(a, b) : urgent;
}

/** Filters, sorts and pages the origins. Only one page of them is ever in the document. */
export class OriginTable {
  readonly #table = byId('origins', HTMLTableElement);
  readonly #filter = byId('filter', HTMLInputElement);
  readonly #order = byId('order', HTMLSelectElement);
  readonly #previous = byId('previous', HTMLButtonElement);
  readonly #next = byId('next', HTMLButtonElement);
  readonly #traffic: Traffic;
  #rows = new Map<string, OriginRow>();
  #pools: readonly OriginStatus[] = [];
  #page = 0;

  constructor(traffic: Traffic) {
    this.#traffic = traffic;
    this.#filter.addEventListener('input', () => this.#turnTo(0));
    this.#order.addEventListener('change', () => this.#turnTo(0));
    this.#previous.addEventListener('click', () => this.#turnTo(this.#page - 1));
    this.#next.addEventListener('click', () => this.#turnTo(this.#page + 1));
  }

  show(pools: readonly OriginStatus[]): void {
    this.#pools = pools;
    // Rows keep their places under the pointer, so that a click lands on the one that it was aimed at.
    this.#turnTo(this.#page, this.#table.matches(':hover') && matchMedia('(hover: hover)').matches);
  }

  #turnTo(page: number, keepsPlaces = false): void {
    const wanted = this.#filter.value.trim().toLowerCase();
    const matching = this.#pools.filter(({ origin }) => origin.includes(wanted));
    matching.sort(comparing(this.#order.value));
    const lastPage = Math.max(0, Math.ceil(matching.length / PAGE_SIZE) - 1);
    this.#page = Math.min(page, lastPage);
    const first = this.#page * PAGE_SIZE;
    const shown = matching.slice(first, first + PAGE_SIZE);
    this.#place(keepsPlaces ? this.#inPresentOrder(shown) : shown);

    const count = matching.length.toLocaleString('en');
    fill(byId('count', HTMLElement), lastPage > 0 ? `${first + 1}–${first + shown.length} of ${count}` : count);
    byId('pager', HTMLElement).hidden = lastPage === 0;
    this.#previous.disabled = this.#page === 0;
    this.#next.disabled = this.#page === lastPage;
    this.#table.hidden = shown.length === 0;
    byId('empty', HTMLElement).hidden = this.#pools.length > 0;
    byId('unmatched', HTMLElement).hidden = this.#pools.length === 0 || shown.length > 0;
  }

  #inPresentOrder(pools: OriginStatus[]): OriginStatus[] {
    const places = new Map([...this.#rows.keys()].map((origin, index) => [origin, index]));
    const placeOf = ({ origin }: OriginStatus) => places.get(origin) ?? PAGE_SIZE;
    return pools.toSorted((a, b) => placeOf(a) - placeOf(b));
  }

  #place(pools: OriginStatus[]): void {
    const focused = document.activeElement;
    const rows = new Map(pools.map(({ origin }) => [origin, this.#rows.get(origin) ?? new OriginRow(origin)]));
    for (const [origin, row] of this.#rows) if (!rows.has(origin)) row.body.remove();
    for (const pool of pools) rows.get(pool.origin)?.show(pool, this.#traffic.of(pool.origin), Date.now());
    for (const [index, { body }] of [...rows.values()].entries()) {
      const occupant = this.#table.tBodies[index] ?? null;
      if (occupant !== body) this.#table.insertBefore(body, occupant);
    }
    this.#rows = rows;
    // Moving a row takes the focus from it.
    if (focused instanceof HTMLElement && focused !== document.activeElement) focused.focus({ preventScroll: true });
  }
}
