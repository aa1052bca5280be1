import * as z from 'zod';
import { IGNORED_KEY } from './load.js';
import { type JsonSchema, published } from './schema/building-blocks.js';
import { fileSchema } from './schema/file.js';
import { settingsShape } from './schema/origin-settings.js';

const FROM_ENV: JsonSchema = { type: 'string', pattern: '\\$\\{' };

/** The last cell of each table row that starts with a key in backquotes. */
function descriptionsIn(reference: string): Map<string, string> {
  const rows = reference.matchAll(/^\| `([\w.[\]]+)` +\|.*\| (.+?) +\|$/gm);
  return new Map([...rows].map(([, key = '', description = '']) => [key.replaceAll('[]', ''), description]));
}

/** The JSON Schema of the file, for editors. Its descriptions come from `reference`, the text of configuration.md. */
export function jsonSchema(reference: string): JsonSchema {
  const descriptions = descriptionsIn(reference);

  function describe(schema: z.core.$ZodType, key: string): JsonSchema {
    const generated = structureOf(schema, key);
    return published.get(schema)?.(generated) ?? generated;
  }

  function structureOf(schema: z.core.$ZodType, key: string): JsonSchema {
    if (schema instanceof z.ZodPipe) return describe(schema.in instanceof z.ZodTransform ? schema.out : schema.in, key);
    if (schema instanceof z.ZodOptional) return describe(schema.unwrap(), key);
    if (schema instanceof z.ZodArray) return { type: 'array', items: orFromEnv(describe(schema.element, key)) };
    if (schema instanceof z.ZodRecord) {
      return { type: 'object', additionalProperties: orFromEnv(describe(schema.valueType, key)) };
    }
    if (!(schema instanceof z.ZodObject)) return {};
    const object = {
      type: 'object' as const,
      properties: {} as Record<string, JsonSchema>,
      additionalProperties: false,
    };
    const required: string[] = [];
    for (const [name, part] of Object.entries<z.ZodType>(schema.shape)) {
      if (key === 'origins' && name in settingsShape) {
        object.properties[name] = { $ref: `#/properties/defaults/properties/${name}` };
        continue;
      }
      const path = key ? `${key}.${name}` : name;
      const property = orFromEnv(describe(part, path));
      const description = descriptions.get(path.replace(/^defaults\./, ''));
      const mayBeBlank = part.safeParse(undefined).success;
      if (!mayBeBlank) required.push(name);
      object.properties[name] = { description, ...(mayBeBlank ? orNull(property) : property) };
    }
    return required.length > 0 ? { ...object, required } : object;
  }

  return {
    $schema: 'http://json-schema.org/draft-07/schema#',
    title: 'warmline configuration',
    ...orNull(describe(fileSchema, '')),
    patternProperties: { [IGNORED_KEY.source]: {} },
  };
}

const formsOf = (schema: JsonSchema): JsonSchema[] =>
  schema.anyOf ? (schema.anyOf as JsonSchema[]).flatMap(formsOf) : [schema];

function withForm({ default: byDefault, ...schema }: JsonSchema, form: JsonSchema): JsonSchema {
  const distinct = new Map([...formsOf(schema), form].map((each) => [JSON.stringify(each), each]));
  return { anyOf: [...distinct.values()], default: byDefault };
}

const orNull = (schema: JsonSchema): JsonSchema =>
  schema.type === 'object' ? { ...schema, type: ['object', 'null'] } : withForm(schema, { type: 'null' });

/** A variable can stand for a value or a list of values, but not for a mapping. */
function orFromEnv(schema: JsonSchema): JsonSchema {
  const forms = formsOf(schema);
  const takesAnyText = forms.some(({ type, pattern }) => type === 'string' && !pattern);
  const holdsMappings = forms.some(({ type, items }) => type === 'object' || (items as JsonSchema)?.type === 'object');
  return takesAnyText || holdsMappings ? schema : withForm(schema, FROM_ENV);
}
