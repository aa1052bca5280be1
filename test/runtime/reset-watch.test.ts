import net from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { ResetWatch } from '../../src/runtime/reset-watch.js';
import { serve } from '../support/origin.js';
import { sleep, until } from '../support/wait.js';

test('a reset that no read reports is noticed while something waits', async () => {
  const { port, sockets } = await serve(net.createServer());
  const socket = net.connect({ port, host: '127.0.0.1' }).pause();
  onTestFinished(() => void socket.destroy());
  let resets = 0;
  const watch = new ResetWatch(socket, () => resets++);
  await until(() => sockets.length);
  watch.count(1);
  await sleep(300);
  expect(resets).toBe(0);
  sockets[0].resetAndDestroy();
  await until(() => resets > 0);
  watch.count(-1);
});
