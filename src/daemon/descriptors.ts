import { readFileSync } from 'node:fs';
import type { Config } from '../config/config.js';

/** For Node itself, the admin listener, DNS, telemetry and refusals. */
const RESERVED = 96;

/** Unlimited where the system does not tell. */
export function descriptorLimit(): number {
  try {
    return Number(/^Max open files\s+(\d+)/m.exec(readFileSync('/proc/self/limits', 'latin1'))?.[1] ?? Infinity);
  } catch {
    return Infinity;
  }
}

/**
 * Lowers the two connection limits to fit the descriptors there are. A process that runs out can accept no health
 * check, and cannot tell a caller why it was turned away.
 */
export function withinDescriptors(config: Config, descriptors: number): Config {
  const { maxConnections, maxCallerConnections } = config.limits;
  const usable = Math.max(2, descriptors - RESERVED);
  if (maxConnections + maxCallerConnections <= usable) return config;
  const upstream = Math.min(maxConnections, Math.max(Math.floor(usable / 2), usable - maxCallerConnections));
  const callers = Math.min(maxCallerConnections, usable - upstream);
  const warning = `The limit of ${descriptors} open files holds limits.maxConnections to ${upstream} and limits.maxCallerConnections to ${callers}.`;
  const warnings =
    upstream < maxConnections && maxConnections !== Infinity ? [...config.warnings, warning] : config.warnings;
  return { ...config, warnings, limits: { ...config.limits, maxConnections: upstream, maxCallerConnections: callers } };
}
