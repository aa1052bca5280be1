import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { showConfig } from '../../src/cli/check/settings.js';
import { loadConfig } from '../../src/config/load.js';

// The files in v1/ were written for version 0.1.0, and must never be edited to make a test pass.
// Each *.checked.yaml is what that version's `warmline check` printed for the file.
test.each(['laptop.yaml', 'shared.yaml', 'moved.json'])('%s means what it did, and opens no new port', (name) => {
  const config = loadConfig(`test/compat/v1/${name}`, {});
  const released = parse(readFileSync(`test/compat/v1/${name.replace(/\w+$/, 'checked.yaml')}`, 'utf8'));
  expect(showConfig(config)).toMatchObject(released);
  expect(config.listen.terminate).toEqual([]);
});
