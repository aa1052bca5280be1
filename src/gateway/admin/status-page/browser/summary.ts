import type { PoolsStatus } from '../../../../model/pool-status.js';
import { counted, formatCount, formatShare, formatSpan, type ShownPool, sumOf } from '../figures.js';
import { failureCount, isFailing } from '../trouble.js';
import { key, poolBar, rateChart, warmthChart } from './charts.js';
import { byId, type Content, element, fill } from './dom.js';
import { requestRate, type Sample } from './history.js';

function showTile(id: string, value: string, ...rest: Content[]): void {
  fill(byId(id, HTMLElement), element('div', 'headline', value), ...rest);
}

export function showSummary({ total, pools }: PoolsStatus, samples: readonly Sample[]): void {
  const requests = sumOf(pools, (pool) => pool.requests);
  const warm = sumOf(pools, (pool) => pool.warmRequests);
  const savedMs = sumOf(pools, (pool) => pool.handshakeSavedMs);
  const tunnels = sumOf(pools, (pool: ShownPool) => pool.tunnelsOpened ?? 0);
  const failing = pools.filter((pool) => isFailing(pool, Date.now())).length;
  const note = (...content: Content[]) => element('div', 'note keys', ...content);
  showTile(
    'warmth',
    formatShare(warm, requests),
    warmthChart(samples),
    note(key('warm', warm), key('cold', requests - warm)),
  );
  showTile(
    'rate',
    formatCount(requestRate(samples)),
    rateChart(samples, 'requests', formatCount),
    note(`${formatCount(requests)} in all${tunnels > 0 ? `, and ${counted(tunnels, 'opaque tunnel')}` : ''}`),
  );
  const lately = failing > 0 ? element('span', 'failed', `${counted(failing, 'origin')} failing`) : 'None lately';
  showTile('failures', formatCount(sumOf(pools, failureCount)), note(lately));
  showTile('connections', formatCount(total.open), ...poolBar(total));
  const each = warm === 0 ? 'No warm request yet' : `About ${formatSpan(savedMs / warm)} a request`;
  showTile('saved', formatSpan(savedMs), rateChart(samples, 'savedMs', formatSpan), note(each));
}
