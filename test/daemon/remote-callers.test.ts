import http from 'node:http';
import net from 'node:net';
import { expect, onTestFinished, test, vi } from 'vitest';
import { startDaemon } from '../support/daemon.js';
import { startOrigin } from '../support/origin.js';

/** Makes loopback connections from 127.0.0.9 look as if they came from another machine. */
function disguiseAsRemote() {
  const real = net.Socket.prototype._getpeername;
  const spy = vi.spyOn(net.Socket.prototype, '_getpeername').mockImplementation(function () {
    const peer = real.call(this);
    return peer.address === '127.0.0.9' ? { ...peer, address: '192.0.2.9' } : peer;
  });
  onTestFinished(() => spy.mockRestore());
  return { localAddress: '127.0.0.9' };
}

test('another machine may read the admin listener, but change nothing', async () => {
  const remote = disguiseAsRemote();
  const { admin } = await startDaemon();
  expect((await admin('/v1/pools', remote)).status).toBe(200);
  expect((await admin('/v1/reload', { ...remote, method: 'POST' })).status).toBe(403);
});

test("one address's connections are bounded without harm to others", async () => {
  const remote = disguiseAsRemote();
  const origin = await startOrigin();
  const { send } = await startDaemon({ limits: { maxConnectionsPerCaller: 1 } });
  const agent = new http.Agent({ keepAlive: true });
  onTestFinished(() => agent.destroy());
  await send(origin.url, { ...remote, agent });
  expect((await send(origin.url, remote)).json().detail).toContain('limits.maxConnectionsPerCaller');
  expect((await send(origin.url)).status).toBe(200);
});
