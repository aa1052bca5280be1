import { writeFileSync } from 'node:fs';
import { onTestFinished } from 'vitest';
import { loadConfig } from '../../src/config/load.js';
import { Daemon } from '../../src/daemon/daemon.js';
import { httpRequest } from './client.js';
import { tempFile } from './files.js';

const ANY_PORT = '127.0.0.1:0';

/** A daemon in this process, on ports of its own, with `config` as its file. `logs` collects its log entries. */
export async function startDaemon(config = {}, { env = {} } = {}) {
  const text = (settings) =>
    JSON.stringify({ ...settings, listen: { http: ANY_PORT, grpc: ANY_PORT, admin: ANY_PORT, ...settings.listen } });
  const file = tempFile(text(config), 'warmline.yaml');
  const logs = [];
  const daemon = await Daemon.start({
    load: (options) => loadConfig(file, env, options),
    logTo: { write: (line) => logs.push(JSON.parse(line)) },
  });
  onTestFinished(() => daemon.stop({ immediately: true }));
  await daemon.ready;
  const ports = Object.fromEntries(
    Object.entries(daemon.addresses).map(([name, [at]]) => [name, at?.port ?? at?.path]),
  );
  const admin = (path, options) => httpRequest(ports.admin, path, options);
  const pools = async () => (await admin('/v1/pools')).json();
  return {
    daemon,
    file,
    logs,
    ports,
    admin,
    pools,
    pool: async (url) => (await pools()).pools.find(({ origin }) => origin === url),
    /** In proxy form. */
    send: (url, options) => httpRequest(ports.http, url, options),
    sendPrefixed: (url, options) => httpRequest(ports.http, `/${url}`, options),
    rewrite: (next) => writeFileSync(file, text(next)),
  };
}

/** A daemon whose one entry gives `settings` to `origin`. */
export const startDaemonFor = (origin, settings = {}, config = {}) =>
  startDaemon({ origins: [{ match: origin.url, ...settings }], ...config });
