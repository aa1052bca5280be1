import { isIPv4, isIPv6 } from 'node:net';
import type { Log } from '../../model/log.js';

type Signal = 'TRACES' | 'METRICS';

/** As the specification asks, an empty variable counts as unset. */
export const variable = (name: string): string | undefined => process.env[name]?.trim() || undefined;

/** The variables whose value is a choice among names, which the specification has read in any letter case. */
const CHOICE =
  /^OTEL_(\w+_(EXPORTER|PROTOCOL|COMPRESSION|TEMPORALITY_PREFERENCE)|TRACES_SAMPLER|NODE_RESOURCE_DETECTORS)$/;

const ENDPOINT = /^OTEL_EXPORTER_\w+_ENDPOINT$/;
const URL_PARTS = /^((?:https?:\/\/)?)([^/?#]*)(.*)$/is;

/**
 * A manifest writes `http://$(HOST_IP):4318` without knowing the node's address family. So a bare IPv6 address gets
 * its brackets, with the last number taken for the port, and an IPv4 address loses any that it has.
 */
export function withValidHost(endpoint: string): string {
  const [, scheme, authority = '', rest] = URL_PARTS.exec(endpoint) ?? [];
  const [, host = '', port = ''] = /^(.*?)(:\d+)?$/s.exec(authority) ?? [];
  if (isIPv6(host)) return `${scheme}[${host}]${port}${rest}`;
  if (isIPv6(authority)) return `${scheme}[${authority}]${rest}`;
  const inBrackets = /^\[(.*)\]$/.exec(host)?.[1] ?? '';
  return isIPv4(inBrackets) ? `${scheme}${inBrackets}${port}${rest}` : endpoint;
}

/** Rewrites the variables for the SDK, which takes only valid URLs, and most choices only in lower case. */
export function normaliseEnvironment(): void {
  for (const [name, value = ''] of Object.entries(process.env)) {
    if (CHOICE.test(name)) process.env[name] = value.toLowerCase();
    if (ENDPOINT.test(name)) process.env[name] = withValidHost(value.trim());
  }
}

export const choice = (name: string): string | undefined => variable(name)?.toLowerCase();

export const choices = (name: string): string[] => membersOf(choice(name));

export const listVariable = (name: string): string[] => membersOf(variable(name));

function membersOf(list = ''): string[] {
  const members = list.split(',').map((member) => member.trim());
  return [...new Set(members)].filter((member) => member !== '');
}

/** The name of an OTLP setting's variable: the signal's own where that is set, else the common one. */
function otlpName(signal: Signal, setting: string): string {
  const own = `OTEL_EXPORTER_OTLP_${signal}_${setting}`;
  return variable(own) ? own : `OTEL_EXPORTER_OTLP_${setting}`;
}

export const otlpProtocol = (signal: Signal): string => choice(otlpName(signal, 'PROTOCOL')) ?? 'http/protobuf';

function exportersOf(signal: Signal, log: Log): string[] {
  const named = choices(`OTEL_${signal}_EXPORTER`);
  const endpointName = otlpName(signal, 'ENDPOINT');
  const endpoint = withValidHost(variable(endpointName) ?? '');
  const exporters = named.length === 0 && endpoint ? ['otlp'] : named;
  if (exporters.includes('none')) return [];
  // Given such an endpoint, the SDK would send to its default address instead.
  const isUnusable =
    endpoint && otlpProtocol(signal) !== 'grpc' && !(/^https?:\/\//i.test(endpoint) && URL.canParse(endpoint));
  if (isUnusable && exporters.includes('otlp')) {
    log.error(
      { variable: endpointName },
      `${signal.toLowerCase()} are not exported: the endpoint is not an http(s) URL`,
    );
    return [];
  }
  return exporters;
}

export interface Exporters {
  traces: string[];
  metrics: string[];
}

/** Unlike the SDK's defaults, a signal has an exporter only where one, or an endpoint, is named for it. */
export function namedExporters(log: Log): Exporters {
  if (choice('OTEL_SDK_DISABLED') === 'true') return { traces: [], metrics: [] };
  const logExporters = choices('OTEL_LOGS_EXPORTER').filter((name) => name !== 'none' && name !== 'console');
  if (logExporters.length > 0 || variable('OTEL_EXPORTER_OTLP_LOGS_ENDPOINT')) {
    log.warn({}, 'logs are not exported over OTLP: collect them from stdout');
  }
  // The admin listener always serves Prometheus.
  const metrics = exportersOf('METRICS', log).filter((name) => name !== 'prometheus');
  return { traces: exportersOf('TRACES', log), metrics };
}
