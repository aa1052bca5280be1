import { execFileSync, spawn } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { httpRequest } from '../support/client.js';
import { tempDir } from '../support/files.js';
import { startOrigin } from '../support/origin.js';
import { until } from '../support/wait.js';

const npm = (args, cwd) => execFileSync('npm', args, { cwd, encoding: 'utf8', stdio: ['ignore', 'pipe', 'pipe'] });

test.each([
  ['a tarball', (dir) => `${dir}/${npm(['pack', '--silent', '--pack-destination', dir]).trim().split('\n').at(-1)}`],
  ['a git URL', () => `git+file://${process.cwd()}`],
])('installed elsewhere from %s, `warmline serve` works', async (_, source) => {
  const dir = tempDir();
  writeFileSync(`${dir}/package.json`, '{}');
  npm(['install', '--prefer-offline', source(dir)], dir);
  const listeners = ['HTTP', 'GRPC', 'ADMIN'].map((name) => [`WARMLINE_LISTEN_${name}`, `unix:${dir}/${name}`]);
  const child = spawn('node_modules/.bin/warmline', ['serve'], {
    cwd: dir,
    env: { ...process.env, ...Object.fromEntries(listeners) },
  });
  onTestFinished(() => void child.kill());
  await until(async () => (await httpRequest(`${dir}/ADMIN`, '/readyz').catch(() => ({}))).status === 200);
  expect((await httpRequest(`${dir}/HTTP`, (await startOrigin()).url)).body).toBe('ok');
  expect((await httpRequest(`${dir}/ADMIN`, '/')).body).toContain('<script');
});
