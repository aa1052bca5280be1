import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { LOADS, startOrigins, startPoliteCaller, TOKENS } from '../scenarios/memory-loads.mjs';
import { eventually, startDaemon } from './daemon.mjs';

async function runBeside(load, dir, ledger, access) {
  const origins = await startOrigins();
  const daemon = await startDaemon(dir, {
    access,
    origins: [
      { match: origins.http2, protocol: 'http2' },
      { match: origins.wide, pool: { maxConnections: 4096 } },
    ],
  });
  const pools = async () => JSON.parse((await daemon.admin('/v1/pools')).text);
  const handle = { port: daemon.ports.http, grpcPort: daemon.ports.grpc, pools };
  const opened = [];
  const polite = startPoliteCaller(handle, origins, opened);
  await load.run({ daemon: handle, origins, opened }, load.count);
  const lost = await polite.stop();
  for (const each of opened) each.destroy();
  ledger.require(lost === 0, `beside "${load.name}", the polite caller lost ${lost} requests`);
  const holdsNothing = async () => (await pools()).callers.every(({ bytes, connections }) => bytes + connections === 0);
  const isFreed = await eventually(holdsNothing);
  ledger.require(isFreed, `after "${load.name}", callers still hold ${JSON.stringify((await pools()).callers)}`);
  ledger.require(daemon.errors.length === 0, `beside "${load.name}", the daemon logged ${daemon.errors[0]}`);
  await daemon.stop();
  origins.stop();
  return lost;
}

/** Runs each careless caller beside a polite one, who must lose no request. */
export async function neighbours(dir, ledger) {
  const tokens = Object.entries(TOKENS).map(([caller, token]) => {
    writeFileSync(join(dir, caller), token);
    return { caller, tokenFile: join(dir, caller) };
  });
  let lost = 0;
  for (const load of LOADS) lost += await runBeside(load, dir, ledger, { allow: ['*'], tokens });
  return `${LOADS.length} careless callers; the polite one lost ${lost} requests`;
}
