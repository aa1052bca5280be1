import { once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
import http from 'node:http';
import { expect, test } from 'vitest';
import { grpcClient } from '../support/grpc.js';
import { startOrigin } from '../support/origin.js';
import { spawnDaemon } from '../support/program.js';
import { sleep } from '../support/wait.js';

const MIB = Buffer.alloc(2 ** 20);
const GIB = 2 ** 30;

const kilobytes = (pid, figure) =>
  Number(new RegExp(`${figure}:\\s+(\\d+)`).exec(readFileSync(`/proc/${pid}/status`, 'latin1'))[1]);

async function writeGib(stream, write = () => stream.write(MIB)) {
  for (let sent = 0; sent < GIB; sent += MIB.length) if (!write()) await once(stream, 'drain');
}

/** It first reads nothing for a while, which is when a missing brake shows. */
async function readSlowly(stream, sizeOf = ({ length }) => length) {
  await sleep(1000);
  let bytes = 0;
  for await (const piece of stream) bytes += sizeOf(piece);
  return bytes;
}

const TRANSFERS = {
  async HTTP(ports, url) {
    const request = http.request({ host: '127.0.0.1', port: ports.http, path: url, method: 'PUT', agent: false });
    await writeGib(request);
    return readSlowly((await once(request.end(), 'response'))[0]);
  },
  async gRPC(ports, url) {
    const call = grpcClient(ports.grpc).stream({ url, body: { case: 'streamed', value: {} } }, { collect: false });
    await writeGib(call, () => call.send('data', MIB));
    call.send('end', {});
    return readSlowly(call, ({ part }) => (part.case === 'data' ? part.value.length : 0));
  },
};

test.runIf(existsSync('/proc/self/status')).each(Object.keys(TRANSFERS))(
  '1 GiB each way through %s, to slow readers, takes less than 100 MB',
  { timeout: 300_000 },
  async (gateway) => {
    let uploaded;
    const answer = async (request, response) => {
      uploaded = await readSlowly(request);
      await writeGib(response);
      response.end();
    };
    const origin = await startOrigin(answer, { streaming: true, requestTimeout: 0 });
    const { child, ports } = await spawnDaemon();
    const atRest = kilobytes(child.pid, 'VmRSS');
    const downloaded = await TRANSFERS[gateway](ports, origin.url);
    expect([uploaded, downloaded]).toEqual([GIB, GIB]);
    expect((kilobytes(child.pid, 'VmHWM') - atRest) * 1024).toBeLessThan(100e6);
  },
);
