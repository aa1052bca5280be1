import { ROOT_CONTEXT } from '@opentelemetry/api';
import { tracing } from '@opentelemetry/sdk-node';
import type { Log } from '../../model/log.js';
import { isSampled } from '../tracing/context.js';
import type { Tracer } from '../tracing/span.js';
import { variable } from './environment.js';

const DEFAULT_SAMPLER = 'parentbased_always_on';
const SAMPLER = /^(parentbased_)?(always_on|always_off|traceidratio)$/;

function ratioFromEnvironment(log: Log): number {
  const ratio = Number(variable('OTEL_TRACES_SAMPLER_ARG') ?? 1);
  if (ratio >= 0 && ratio <= 1) return ratio;
  log.warn({ variable: 'OTEL_TRACES_SAMPLER_ARG' }, 'the sampling ratio is not a number from 0 to 1; using 1');
  return 1;
}

/** The verdict of the SDK's samplers, without the span and context objects that asking its tracer would build. */
export function samplerFromEnvironment(log: Log): Tracer['samples'] {
  const name = variable('OTEL_TRACES_SAMPLER')?.toLowerCase() ?? DEFAULT_SAMPLER;
  const isKnown = SAMPLER.test(name);
  if (!isKnown) log.warn({ variable: 'OTEL_TRACES_SAMPLER' }, `unknown sampler; using ${DEFAULT_SAMPLER}`);
  const [, followsParent, rule] = SAMPLER.exec(isKnown ? name : DEFAULT_SAMPLER) ?? [];
  const ratio = rule === 'traceidratio' ? ratioFromEnvironment(log) : Number(rule === 'always_on');
  const byTraceId = new tracing.TraceIdRatioBasedSampler(ratio);
  return (traceId, parent) =>
    parent && followsParent
      ? isSampled(parent)
      : byTraceId.shouldSample(ROOT_CONTEXT, traceId).decision === tracing.SamplingDecision.RECORD_AND_SAMPLED;
}
