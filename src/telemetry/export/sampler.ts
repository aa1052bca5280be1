import type { Log } from '../../model/log.js';
import { isSampled } from '../tracing/context.js';
import type { Tracer } from '../tracing/span.js';
import { choice, variable } from './environment.js';

const DEFAULT_SAMPLER = 'parentbased_always_on';
const SAMPLER = /^(parentbased_)?(always_on|always_off|traceidratio)$/;

function ratioFromEnvironment(log: Log): number {
  const ratio = Number(variable('OTEL_TRACES_SAMPLER_ARG') ?? 1);
  if (ratio >= 0 && ratio <= 1) return ratio;
  log.warn({ variable: 'OTEL_TRACES_SAMPLER_ARG' }, 'the sampling ratio is not a number from 0 to 1; using 1');
  return 1;
}

/** The exclusive or of a trace id's four 32-bit words, which is what the SDK's ratio sampler holds against the ratio. */
function folded(traceId: string): number {
  let word = 0;
  for (let i = 0; i < 32; i++) {
    const code = traceId.charCodeAt(i);
    const digit = code <= 0x39 ? code & 0xf : (code & 0xf) + 9;
    word ^= digit << (28 - 4 * (i & 7));
  }
  return word >>> 0;
}

/** Gives the verdict of the SDK's samplers, which live in another thread. */
export function samplerFromEnvironment(log: Log): Tracer['samples'] {
  const name = choice('OTEL_TRACES_SAMPLER') ?? DEFAULT_SAMPLER;
  const isKnown = SAMPLER.test(name);
  if (!isKnown) log.warn({ variable: 'OTEL_TRACES_SAMPLER' }, `unknown sampler; using ${DEFAULT_SAMPLER}`);
  const [, followsParent, rule] = SAMPLER.exec(isKnown ? name : DEFAULT_SAMPLER) ?? [];
  const ratio = rule === 'traceidratio' ? ratioFromEnvironment(log) : Number(rule === 'always_on');
  const bound = ratio === 1 ? 2 ** 32 : Math.floor(ratio * 0xffffffff);
  return (traceId, parent) => (parent && followsParent ? isSampled(parent) : folded(traceId) < bound);
}
