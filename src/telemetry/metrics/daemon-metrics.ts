import { HANDSHAKE_RESULTS, TUNNEL_MODES } from '../../model/events.js';
import { type Definition, METRICS } from './definitions.js';
import { Series } from './series.js';

function seriesFor<Value extends string>(definition: Definition, label: string, values: readonly Value[]) {
  const entries = values.map((value) => [value, new Series(definition, { [label]: value })]);
  return Object.fromEntries(entries) as Record<Value, Series>;
}

/** The series that belong to no origin. Each counter starts at 0, since a rate cannot see a series' first value. */
export class DaemonMetrics {
  readonly tunnels = seriesFor(METRICS.tunnels, 'warmline.tunnel.mode', TUNNEL_MODES);
  readonly handshakes = seriesFor(METRICS.handshakes, 'warmline.handshake.result', HANDSHAKE_RESULTS);
  readonly issued = new Series(METRICS.issued, {});
  readonly unjudged = new Series(METRICS.unjudged, {});
  readonly internalErrors = new Series(METRICS.internalErrors, {});
  readonly #reloads = seriesFor(METRICS.reloads, 'warmline.reload.result', ['success', 'failure']);
  readonly #lastReload = new Series(METRICS.lastReload, {}, 1);
  #caExpiry: Series | undefined;

  reloaded(succeeded: boolean): void {
    this.#reloads[succeeded ? 'success' : 'failure'].value++;
    this.#lastReload.value = Number(succeeded);
  }

  caChanged(notAfterMs: number | undefined): void {
    this.#caExpiry = notAfterMs === undefined ? undefined : new Series(METRICS.caExpiry, {}, notAfterMs / 1000);
  }

  collect(): Series[] {
    const labelled = [this.tunnels, this.handshakes, this.#reloads].flatMap((byLabel) => Object.values(byLabel));
    const plain = [this.issued, this.unjudged, this.internalErrors, this.#lastReload];
    return [...labelled, ...plain, ...(this.#caExpiry ? [this.#caExpiry] : [])];
  }
}
