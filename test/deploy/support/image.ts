import { cpSync, mkdirSync, realpathSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { outputOf } from '../../interop/support/clients.js';

const BASE = 'localhost/warmline-base';
export const IMAGE = 'localhost/warmline';

/** Stands in for node:24-slim, so that no image registry is needed: Node 24, npm, a shell and their libraries. */
async function assembleBase(root) {
  const copy = (from, to = from) => cpSync(realpathSync(from), join(root, to), { recursive: true });
  const programs = { '/usr/local/bin/node': '.cache/node24/bin/node', '/bin/sh': '/bin/sh' };
  for (const name of ['env', 'chmod', 'chown', 'ln']) programs[`/usr/bin/${name}`] = `/usr/bin/${name}`;
  for (const [to, from] of Object.entries(programs)) {
    copy(from, to);
    for (const [library] of (await outputOf(['ldd', from])).matchAll(/\/\S+/g)) copy(library);
  }
  const npmCli = realpathSync((await outputOf(['which', 'npm'])).trim());
  copy(dirname(dirname(npmCli)), '/usr/local/lib/npm');
  symlinkSync('../lib/npm/bin/npm-cli.js', join(root, 'usr/local/bin/npm'));
  mkdirSync(join(root, 'tmp'));
}

/**
 * Builds deploy/Dockerfile into a store under `dir`, and returns the podman command that sees it.
 * The build has no network: its installs come from the cache that `npm ci` has filled.
 */
export async function buildImage(dir) {
  const store = ['--root', join(dir, 'store'), '--runroot', join(dir, 'run')];
  const podman = ['podman', ...store, '--tmpdir', join(dir, 'tmp'), '--runtime', 'runc'];
  const npmSetting = async (name) => (await outputOf(['npm', 'config', 'get', name])).trim();
  const env = {
    PATH: '/usr/local/bin:/usr/bin:/bin',
    npm_config_cache: '/npm-cache',
    npm_config_offline: 'true',
    npm_config_registry: await npmSetting('registry'),
  };

  await assembleBase(join(dir, 'base'));
  await outputOf(['tar', '-cf', join(dir, 'base.tar'), '-C', join(dir, 'base'), '.']);
  const changes = Object.entries(env).map(([name, value]) => `--change=ENV ${name}=${value}`);
  await outputOf([...podman, 'import', ...changes, join(dir, 'base.tar'), BASE]);
  await outputOf([
    ...['unshare', '--net', 'buildah', ...store, 'build', '--isolation=chroot', '--pull-never'],
    `--volume=${await npmSetting('cache')}:${env.npm_config_cache}`,
    ...[`--build-arg=BASE_IMAGE=${BASE}`, '--file=deploy/Dockerfile', `--tag=${IMAGE}`, '.'],
  ]);
  return podman;
}
