import type { Failure, FailureType } from '../../model/failure.js';
import type { KnownMethods } from '../attributes/methods.js';

const STATUS_COUNT = 1000;
const failureNumbers = new Map<FailureType, number>();

function numberOf({ type }: Failure): number {
  if (!failureNumbers.has(type)) failureNumbers.set(type, failureNumbers.size + 1);
  return failureNumbers.get(type) as number;
}

/** A small integer that differs wherever one of its parts does, so that finding a series builds no string. */
export function outcomeKey(
  methods: KnownMethods,
  method: string,
  status: number | undefined,
  failure: Failure | undefined,
): number {
  const result = (failure ? numberOf(failure) : 0) * STATUS_COUNT + (status ?? 0);
  return result * methods.count + methods.numberOf(method);
}
