import * as z from 'zod';
import { adviseOnKey } from './unknown-key.js';
import { FromEnv, isMapping, isOff, isOn, type Mapping, textOf } from './written.js';

export type JsonSchema = z.core.JSONSchema.BaseSchema;

/** What the published JSON Schema says of a part, where zod cannot tell: there it holds only functions. */
export const published = new WeakMap<object, (generated: JsonSchema) => JsonSchema>();

const keysOfSection = new WeakMap<object, string[]>();

/** Why a value is refused, where there is more to say than what was expected. */
export class Refusal {
  constructor(
    readonly text: string,
    /** Other programs take a zero for no limit, so its writer may have meant `off`. */
    readonly isZero = false,
  ) {}
}

export interface Kind<T> {
  expected: string;
  /** Undefined refuses the text. */
  read(text: string): T | Refusal | undefined;
  /** The forms that the JSON Schema accepts; any text unless given. */
  forms?: JsonSchema[];
  /** Whether an error may repeat the text: only where nobody would put a secret. */
  quotable?: boolean;
}

export const OFF_FORMS: JsonSchema[] = [{ enum: ['off', 'no', 'false', false] }];
export const ON_FORMS: JsonSchema[] = [{ enum: [true, 'true', 'on', 'yes'] }];
export const TEXT_FORMS: JsonSchema[] = [{ type: 'string' }];

/** A part that reads what was written by itself. */
export function custom<T>(forms: JsonSchema[], read: (written: unknown) => T | Refusal) {
  const schema = z.unknown().transform((written, context): T => {
    const value = read(written);
    if (!(value instanceof Refusal)) return value;
    context.issues.push({ code: 'custom', message: value.text, input: written });
    return z.NEVER;
  });
  published.set(schema, () => (forms.length > 1 ? { anyOf: forms } : { ...forms[0] }));
  return schema;
}

export function readAs<T>(kind: Kind<T>, written: unknown): T | Refusal {
  const text = textOf(written);
  const value = text ? kind.read(text) : undefined;
  if (value !== undefined && !(value instanceof Refusal)) return value;
  return new Refusal(
    `${value instanceof Refusal ? value.text : `expected ${kind.expected}`}${found(written, kind.quotable)}`,
  );
}

function found(written: unknown, quotable = false): string {
  if (written instanceof FromEnv) return ` (the value comes from ${written.variables.join(' and ')})`;
  if (written === undefined || written === '') return '; found nothing';
  if (typeof written !== 'string') return `; found a ${Array.isArray(written) ? 'list' : 'mapping'}`;
  return quotable && /^[\w .,+-]{1,20}$/.test(written) ? `; found "${written}"` : '';
}

export const required = <T>(kind: Kind<T>) => custom(kind.forms ?? TEXT_FORMS, (written) => readAs(kind, written));

/** A setting that takes `byDefault` where it is left out or left empty. */
export const setting = <T>(kind: Kind<T>, byDefault: string | number | boolean) =>
  withDefault(
    custom(kind.forms ?? TEXT_FORMS, (written) => readAs(kind, written ?? String(byDefault))),
    byDefault,
  );

/** A setting that is undefined where it is left out or `off`. */
export const optional = <T>(kind: Kind<T>) =>
  withDefault(
    custom([...(kind.forms ?? TEXT_FORMS), ...OFF_FORMS], (written) =>
      written === undefined || isOff(written) || textOf(written) === '' ? undefined : readAs(kind, written),
    ),
    'off',
  );

export function withDefault<S extends z.ZodType>(schema: S, byDefault: unknown): S {
  const describe = published.get(schema);
  published.set(schema, (generated) => ({ ...(describe?.(generated) ?? generated), default: byDefault }));
  return schema;
}

export const orOff = <T, Off>(kind: Kind<T>, off: Off): Kind<T | Off> => ({
  ...kind,
  expected: `${kind.expected}, or off`,
  forms: [...(kind.forms ?? TEXT_FORMS), ...OFF_FORMS],
  read(text) {
    const value = isOff(text) ? off : kind.read(text);
    return value instanceof Refusal && value.isZero ? new Refusal(`${value.text}; no limit is written off`) : value;
  },
});

/** A list. One item may stand alone, and text is split at commas so that a variable can hold several. */
export function listOf<Item extends z.ZodType>(item: Item, byDefault?: string) {
  const schema = z.preprocess((written) => itemsOf(written ?? byDefault), z.array(item));
  published.set(schema, (list) => ({
    anyOf: [list, list.items as JsonSchema, ...OFF_FORMS],
    default: byDefault ?? [],
  }));
  return schema;
}

function itemsOf(written: unknown): unknown[] {
  if (Array.isArray(written)) return written;
  if (written === undefined || isOff(written)) return [];
  const parts = textOf(written)?.split(',');
  if (!parts) return [written];
  return written instanceof FromEnv ? parts.map((part) => new FromEnv(part, written.variables)) : parts;
}

/** Hands `schema` a mapping: an empty one where nothing is written, and `whenOff` for `off`. */
function mapping<S extends z.ZodType>(schema: S, expected: string, whenOff?: Mapping) {
  const guarded = z.preprocess((written, context) => {
    if (written === undefined || isMapping(written)) return written ?? {};
    if (whenOff && isOff(written)) return whenOff;
    context.issues.push({ code: 'custom', message: `expected ${expected}${found(written)}`, input: written });
    return z.NEVER;
  }, schema);
  if (whenOff) published.set(guarded, (generated) => ({ anyOf: [generated, ...OFF_FORMS] }));
  return guarded;
}

/** A mapping with fixed keys. The message of an unknown-key issue has one line for each key. */
export function section<Shape extends Record<string, z.ZodType>>(shape: Shape, whenOff?: Mapping) {
  const known = new Map(Object.entries(shape).map(([key, part]) => [key, keysOfSection.get(part) ?? []]));
  const object = z.strictObject(shape, {
    error: (issue) =>
      issue.code === 'unrecognized_keys' ? issue.keys.map((key) => adviseOnKey(key, known)).join('\n') : undefined,
  });
  // Every part sees its key, so that it gives its own default or says that it is missing.
  const blank = Object.fromEntries([...known.keys()].map((key) => [key, undefined]));
  const complete = z.preprocess((written) => ({ ...blank, ...(written as Mapping) }), object);
  const schema = mapping(complete, `a mapping with the keys ${[...known.keys()].join(', ')}`, whenOff);
  keysOfSection.set(schema, [...known.keys()]);
  return schema;
}

/** A section for a feature that is off, and so undefined, unless it is written. `on` takes all its defaults. */
export function feature<Shape extends Record<string, z.ZodType>>(shape: Shape) {
  const settings = section(shape);
  const schema = z.preprocess(
    (written) => (isOff(written) ? undefined : isOn(written) ? {} : written),
    settings.optional(),
  );
  const switches = Object.values(shape).every((part) => part.safeParse(undefined).success) ? ON_FORMS : [];
  published.set(schema, (generated) => ({ anyOf: [generated, ...switches, ...OFF_FORMS], default: 'off' }));
  keysOfSection.set(schema, Object.keys(shape));
  return schema;
}

/** A mapping whose keys the user chooses. It comes out as pairs, since two keys may read as one. */
export function pairsOf<Value extends z.ZodType>(key: Kind<string>, value: Value, expected: string) {
  return mapping(z.record(z.string(), value), expected, {}).transform((record, context) => {
    const seen = new Set<string>();
    return Object.entries(record).map(([written, item]) => {
      const name = key.read(written) ?? new Refusal(`expected ${key.expected}`);
      const refuse = (message: string) =>
        context.issues.push({ code: 'custom', message, path: [written], input: item });
      if (name instanceof Refusal) refuse(name.text);
      else if (seen.has(name.toLowerCase())) refuse('duplicate key; it is also here in another spelling');
      else seen.add(name.toLowerCase());
      return { written, name: name instanceof Refusal ? written : name, value: item as z.output<Value> };
    });
  });
}

/** Undefined where nothing is written, for a part whose absence means something else than its defaults. */
export function unlessBlank<S extends z.ZodType>(schema: S) {
  const maybe = schema.optional().transform((value) => value);
  keysOfSection.set(maybe, keysOfSection.get(schema) ?? []);
  return withDefault(maybe, undefined);
}
