import type { CallerStatus } from '../../../../model/pool-status.js';
import { counted, formatBytes } from '../figures.js';
import { byId, element, fill } from './dom.js';

/** Lists the callers that hold the most, in the daemon's order. */
export function showCallers(callers: readonly CallerStatus[]): void {
  const items = callers.map(({ caller, connections, bytes }) =>
    element(
      'li',
      '',
      element('b', '', caller),
      element('div', 'note', `${counted(connections, 'connection')} · ${formatBytes(bytes)} buffered`),
    ),
  );
  fill(
    byId('callers', HTMLElement),
    ...(items.length > 0 ? items : [element('li', 'note', 'No caller holds anything now.')]),
  );
}
