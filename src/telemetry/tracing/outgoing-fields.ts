import { allValues, type Fields, firstValue } from '../../model/fields.js';
import type { TraceContext } from './context.js';
import type { Propagator } from './propagator.js';
import { signedNames } from './signed-fields.js';

/** `fields` with `context` in place of any that they held, unless a signature covers the fields concerned. */
export function withContext(fields: Fields, target: string, propagator: Propagator, context: TraceContext): Fields {
  const { names } = propagator;
  if (signedNames(fields, target).some((name) => names.includes(name))) return fields;
  const sent: string[] = [];
  for (let i = 0; i < fields.length; i += 2) {
    const name = fields[i] as string;
    if (!isAmong(name, names)) sent.push(name, fields[i + 1] as string);
  }
  for (const part of propagator.fieldsOf(context)) sent.push(part);
  return sent;
}

/** Compares lengths first, which spares most names their lower-case copy. */
function isAmong(name: string, lowerNames: readonly string[]): boolean {
  for (const lowerName of lowerNames) {
    if (name.length === lowerName.length && name.toLowerCase() === lowerName) return true;
  }
  return false;
}

/** `fields` with the `baggage` of a gRPC call's metadata, unless they have their own. */
export function withBaggage(fields: Fields, target: string, metadata: Fields): Fields {
  const baggage = allValues(metadata, 'baggage');
  if (baggage.length === 0 || firstValue(fields, 'baggage') !== undefined) return fields;
  return signedNames(fields, target).includes('baggage') ? fields : [...fields, 'baggage', baggage.join(',')];
}
