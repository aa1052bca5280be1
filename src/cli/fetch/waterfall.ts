import type { Duration } from '@bufbuild/protobuf/wkt';
import type { ConnectionReport } from '../../gen/warmline/v1/gateway_pb.js';

const WIDTH = 44;

const toMs = (duration: Duration | undefined): number =>
  duration ? Number(duration.seconds) * 1000 + duration.nanos / 1e6 : 0;

const row = (label: string, ms: number, bar: string): string =>
  `${label.padEnd(10)} ${ms.toFixed(1).padStart(8)} ms  ${bar}`.trimEnd();

/** The last attempt's phases, one under another, each starting where the one before ended. */
export function waterfall(report: ConnectionReport, downloadMs: number): string {
  const { queued, dns, connect, tls, firstByte, warm, id, protocol, remoteAddress, attempts } = report;
  const phases = Object.entries({ queue: queued, dns, connect, tls, 'first byte': firstByte }).map(
    ([label, duration]) => [label, toMs(duration)] as const,
  );
  phases.push(['download', downloadMs]);
  const totalMs = phases.reduce((sum, [, ms]) => sum + ms, 0);
  let elapsedMs = 0;
  const rows = phases.map(([label, ms]) => {
    const from = Math.min(WIDTH - 1, Math.round((elapsedMs / totalMs) * WIDTH));
    elapsedMs += ms;
    const length = Math.max(1, Math.round((elapsedMs / totalMs) * WIDTH) - from);
    return row(label, ms, ms < 0.05 ? '' : ' '.repeat(from) + '█'.repeat(length));
  });
  const title = `${warm ? 'warm' : 'cold'} connection ${id} to ${remoteAddress}, ${protocol}, attempt ${attempts}`;
  return `${[title, ...rows, row('total', totalMs, '')].join('\n')}\n`;
}
