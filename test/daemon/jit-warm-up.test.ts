import net from 'node:net';
import { expect, onTestFinished, test, vi } from 'vitest';
import { startDaemon } from '../support/daemon.js';

test.runIf(process.platform === 'linux')('the warm-up opens no TCP connection, and shows nowhere', async () => {
  const { daemon, admin, pools, logs } = await startDaemon({ log: { access: true, level: 'debug' } });
  const connect = vi.spyOn(net.Socket.prototype, 'connect');
  onTestFinished(() => connect.mockRestore());
  const logged = logs.length;
  expect(await daemon.warmUpJit()).toBe(400);
  expect(connect.mock.calls.filter(([[options]]) => !options.path?.startsWith('\0warmline-'))).toEqual([]);
  expect([logs.length, (await pools()).pools]).toEqual([logged, []]);
  expect((await admin('/metrics')).body).not.toMatch(/192\.0\.2\.1|^http_(server|client)_request/m);
});
