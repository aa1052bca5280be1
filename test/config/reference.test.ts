import { readFileSync } from 'node:fs';
import { Ajv } from 'ajv';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { jsonSchema } from '../../src/config/json-schema.js';
import { entry, load, variable } from './support.js';

const read = (name) => readFileSync(new URL(`../../docs/${name}`, import.meta.url), 'utf8');
const reference = read('configuration.md');
const committed = JSON.parse(read('warmline.schema.json'));
const accepts = new Ajv({ allowUnionTypes: true }).compile(committed);

function* settingsIn(schema, path = []) {
  for (const form of [schema, ...(schema.anyOf ?? [])]) {
    if (form.items) yield* settingsIn(form.items, path);
    for (const [name, part] of Object.entries(form.properties ?? {})) {
      const inner = [...settingsIn(part, [...path, name])];
      if (inner.length > 0) yield* inner;
      else if (!part.$ref) yield [[...path, name].join('.').replace(/^defaults\./, ''), part];
    }
  }
}

test('the committed JSON Schema is current (npm run generate:schema)', () => {
  expect(committed).toEqual(jsonSchema(reference));
});

test('the reference has every setting, with its real default', () => {
  const rows = [...reference.matchAll(/^\| `([\w.[\]]+)` +\| (?:`([^`]+)`|none|required) +\|.+\|$/gm)];
  const documented = new Map(rows.map(([, key, byDefault]) => [key.replaceAll('[]', ''), byDefault]));
  const settings = [...settingsIn(committed)];
  expect(settings.length).toBeGreaterThan(90);
  for (const [key, { default: byDefault }] of settings) {
    expect(documented.has(key), key).toBe(true);
    expect(documented.get(key), key).toBe(Array.isArray(byDefault) ? '[]' : byDefault?.toString());
  }
});

test.each([...reference.matchAll(/```yaml\n(.*?)```/gs)].map(([, example]) => example))(
  'example %# passes both the daemon and the JSON Schema',
  (example) => {
    expect(load(example, { files: { 'payments.token': 't', 'batch.token': '0123456789abcdef' } }).warnings).toEqual([]);
    expect(accepts(parse(example, { merge: true })), JSON.stringify(accepts.errors)).toBe(true);
  },
);

test.each([
  [null, true],
  [{ origins: null, access: null, defaults: { pool: null, retry: 'off', decompress: variable('D') } }, true],
  [{ lsten: {} }, false],
  [{ origins: [{}] }, false],
  [entry({ pool: { minIdel: 1 } }), false],
  [entry({ timeouts: { read: 30 } }), false],
  [entry({ protocol: 'h3' }), false],
  [entry({ auth: { bearer: {} } }), false],
])('the JSON Schema judges %j as %s', (value, valid) => {
  expect(accepts(value)).toBe(valid);
});
