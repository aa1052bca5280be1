import { expect } from 'vitest';
import { startDaemon } from '../support/daemon.js';
import { tempDir } from '../support/files.js';
import { runCommand } from '../support/program.js';

/** A daemon that ends callers' TLS, and the environment of a user whose commands find it. */
export async function startWithUser(config = {}, HOME = tempDir()) {
  const daemon = await startDaemon({ ...config, listen: { terminate: '127.0.0.1:0', ...config.listen } });
  const { admin } = daemon.ports;
  const user = {
    HOME,
    TMPDIR: tempDir(),
    WARMLINE_LISTEN_ADMIN: Number(admin) ? `127.0.0.1:${admin}` : `unix:${admin}`,
  };
  const variables = async (env = {}, args = []) => {
    const { code, out, err } = await runCommand(['env', '--format', 'json', ...args], { env: { ...user, ...env } });
    expect([code, err]).toEqual([0, '']);
    return JSON.parse(out);
  };
  return { ...daemon, user, variables, caPem: async () => `${(await daemon.admin('/v1/ca.pem')).body}` };
}
