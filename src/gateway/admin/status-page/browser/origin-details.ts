import type { CloseReason, IdleTimeoutStatus } from '../../../../model/pool-status.js';
import {
  closesOf,
  counted,
  formatCount,
  formatIdleTimeout,
  formatNextCall,
  formatSpan,
  type ShownPool,
  sourceOf,
  sumOf,
} from '../figures.js';
import { describeAge, describeBreaker, describeRateLimit, failureCount, failuresOf } from '../trouble.js';
import { MEANING_OF, TROUBLING } from './close-reasons.js';
import { type Content, element, titled } from './dom.js';

type Term = [name: Content, text: Content];

const chip = (name: string, count: number, isTroubling: boolean): HTMLElement =>
  element('span', isTroubling ? 'chip troubling' : 'chip', `${name} `, element('b', '', formatCount(count)));

export const closeChip = ([reason, count]: [CloseReason, number]): HTMLElement =>
  titled(chip(reason, count, TROUBLING.includes(reason)), MEANING_OF[reason]);

function describeTimeout(timeout: IdleTimeoutStatus): string {
  const { ms, retireAfterMs } = timeout;
  const margin = retireAfterMs === null || retireAfterMs === ms ? '' : `; retired after ${formatSpan(retireAfterMs)}`;
  return `${formatIdleTimeout(timeout)}, ${sourceOf(timeout)}${margin}`;
}

const terms = (heading: string, entries: Term[]): HTMLElement =>
  element(
    'section',
    '',
    element('h3', '', heading),
    element('dl', '', ...entries.flatMap(([term, text]) => [element('dt', '', term), element('dd', '', text)])),
  );

function warmingTerms({ floor, warming }: ShownPool): Term[] {
  const kept: Term = ['Kept warm', counted(floor, 'connection')];
  if (!warming) return [kept];
  const { detail, nextCall } = warming;
  const forecast =
    nextCall &&
    `${formatNextCall(nextCall.inMs)}, on ${counted(nextCall.connections, 'connection')}; it comes every ${formatSpan(nextCall.everyMs)}`;
  return [kept, ['Why', detail], ['Next call', forecast ?? 'Not known: no rhythm has been seen']];
}

function failureTerms(pool: ShownPool, now: number): Term[] {
  const { lastFailure, breaker, rateLimit } = pool;
  const chips = element('div', 'chips', ...failuresOf(pool).map(([type, count]) => chip(type, count, true)));
  const failures: Term[] = lastFailure
    ? [
        ['By type', chips],
        ['The last', `${describeAge(lastFailure.at, now)}: ${lastFailure.detail}`],
      ]
    : [];
  return [
    ...failures,
    ['Breaker', breaker ? `${breaker.state}: ${describeBreaker(breaker)}` : 'off'],
    ['Rate limit', rateLimit ? describeRateLimit(rateLimit) : 'off'],
  ];
}

/** What unfolds beneath an origin's name. */
export function detailsOf(pool: ShownPool, now: number): HTMLElement[] {
  const closes = closesOf(pool);
  const failed = failureCount(pool);
  return [
    terms('Pool', [
      ['Requests in flight', String(pool.active)],
      ['Cold requests', String(pool.requests - pool.warmRequests)],
      ['Opaque tunnels', `${pool.tunnels} open, ${pool.tunnelsOpened ?? 0} in all`],
      ['Upgrades', `${pool.upgrades} open`],
      ['Idle timeout', describeTimeout(pool.idleTimeout)],
      ['Before first use', describeTimeout(pool.unusedIdleTimeout)],
    ]),
    terms('Warming', warmingTerms(pool)),
    terms(failed === 0 ? 'No request has failed' : `Why ${failed} failed`, failureTerms(pool, now)),
    terms(
      closes.length === 0 ? 'No connection has closed' : `Why ${sumOf(closes, ([, count]) => count)} closed`,
      closes.map((close) => [closeChip(close), MEANING_OF[close[0]]]),
    ),
  ];
}
