import { type Definition, METRICS } from './definitions.js';
import { type Labels, Series } from './series.js';

/** Returns a function that reads the process's own figures. They cost nothing between readings. */
export function processMetrics(version: string): () => Series[] {
  const readers: [Definition, Labels, () => number][] = [
    [METRICS.build, { 'service.version': version }, () => 1],
    [METRICS.memory, {}, () => process.memoryUsage.rss()],
    [METRICS.uptime, {}, () => process.uptime()],
    [METRICS.cpu, { 'cpu.mode': 'user' }, () => process.cpuUsage().user / 1e6],
    [METRICS.cpu, { 'cpu.mode': 'system' }, () => process.cpuUsage().system / 1e6],
    [METRICS.eventLoop, { 'nodejs.eventloop.state': 'active' }, () => performance.eventLoopUtilization().active / 1000],
    [METRICS.eventLoop, { 'nodejs.eventloop.state': 'idle' }, () => performance.eventLoopUtilization().idle / 1000],
  ];
  const sources = readers.map(([definition, labels, read]) => ({ series: new Series(definition, labels), read }));
  return () =>
    sources.map(({ series, read }) => {
      series.value = read();
      return series;
    });
}
