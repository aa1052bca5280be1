import { spawnSync } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { tempDir } from './support/files.js';

function check(files) {
  const root = tempDir();
  for (const [file, specifier] of Object.entries(files)) {
    mkdirSync(dirname(join(root, file)), { recursive: true });
    writeFileSync(join(root, file), `import type { X } from '${specifier}';`);
  }
  const { status, stderr } = spawnSync(process.execPath, ['scripts/check-layers.mjs', root], { encoding: 'utf8' });
  return [status, stderr];
}

test('imports that point down pass', () => {
  expect(check({ 'dial/a.ts': './tls/b.js', 'dial/tls/b.ts': '../../model/c.js' })).toEqual([0, '']);
});

test.each([
  ['point down', { 'pool/a.ts': '../dial/b.js' }],
  ['not in the list', { 'misc/a.ts': '../model/b.js' }],
  ['no I/O', { 'codec/a.ts': 'node:net' }],
  ['only telemetry', { 'gateway/a.ts': '@opentelemetry/api' }],
  ['each other', { 'dial/tls/a.ts': '../dns/b.js', 'dial/dns/deep/c.ts': '../../tls/d.js' }],
  ['each other', { 'dial/a.ts': './tls/b.js', 'dial/tls/c.ts': '../d.js' }],
  ['each other', { 'dial/x/a.ts': '../y/a.js', 'dial/y/a.ts': '../z/a.js', 'dial/z/b.ts': '../x/b.js' }],
])('a tree is refused with "%s"', (message, files) => {
  expect(check(files)).toEqual([1, expect.stringContaining(message)]);
});
