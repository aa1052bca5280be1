import { readFileSync, writeFileSync } from 'node:fs';
import { jsonSchema } from './json-schema.js';

const reference = readFileSync('docs/configuration.md', 'utf8');
writeFileSync('docs/warmline.schema.json', JSON.stringify(jsonSchema(reference)));
