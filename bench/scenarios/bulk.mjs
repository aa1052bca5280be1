import { appendFileSync, rmSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { StreamRequestSchema } from '../../dist/gen/warmline/v1/gateway_pb.js';
import { frameFile, grpcFrame, h2load } from '../load.mjs';
import { cpuMs, interleave, mapValues, ratio, run } from '../measure.mjs';
import { atLeast } from '../report.mjs';

const GIB = 2 ** 30;
const MESSAGE_BYTES = 2 ** 18;

const frame = (kind, value) => grpcFrame(StreamRequestSchema, { part: { case: kind, value } });

function overHttp({ port, path }, source) {
  const curl = (target, args) =>
    run('curl', ['-sSf', '--noproxy', '*', '-o', '/dev/null', ...args, `http://127.0.0.1:${port}${path(target)}`]);
  return {
    download: async () => Number(await curl('/files/source', ['-w', '%{size_download}'])),
    upload: () =>
      curl('/files/uploaded', ['-H', 'Expect:', '-H', 'Content-Type: application/octet-stream', '-T', source]),
  };
}

function overGrpc({ grpcPort, url }, dir) {
  const download = frameFile(dir, 'download', frame('start', { url: url('/files/source') }));
  const upload = frameFile(
    dir,
    'upload',
    frame('start', {
      url: url('/files/uploaded'),
      method: 'PUT',
      body: { case: 'streamed', value: { length: BigInt(GIB) } },
    }),
  );
  const data = frame('data', Buffer.alloc(MESSAGE_BYTES));
  for (let written = 0; written < GIB; written += MESSAGE_BYTES) appendFileSync(upload, data);
  appendFileSync(upload, frame('end', {}));
  return {
    download: async () => (await h2load(grpcPort, 'Stream', download, GIB, ['-n1'])).requests * GIB,
    upload: () => h2load(grpcPort, 'Stream', upload, 1, ['-n1', '-f', '256K']),
  };
}

export default async function bulk(stage, { rounds }) {
  const { warmline, ...peers } = await stage.subjects((await stage.origin()).port);
  const [source, uploaded] = ['source', 'uploaded'].map((name) => join(stage.dir, name));
  writeFileSync(source, '');
  truncateSync(source, GIB);
  const timed = async (pid, transfer) => {
    const [before, startedAt] = [cpuMs(pid), performance.now()];
    const bytes = await transfer();
    if (bytes !== GIB) throw new Error(`${bytes} bytes arrived`);
    return [GIB / 1000 / (performance.now() - startedAt), (cpuMs(pid) - before) / 1000];
  };
  const trial =
    ({ pid }, { download, upload }) =>
    async () => {
      const [down, downCpu] = await timed(pid, download);
      const [up, upCpu] = await timed(pid, () => upload().then(() => statSync(uploaded).size));
      rmSync(uploaded);
      return { down, downCpu, up, upCpu };
    };
  const trials = {
    'warmline, HTTP': trial(warmline, overHttp(warmline, source)),
    'warmline, gRPC Stream': trial(warmline, overGrpc(warmline, stage.dir)),
    ...mapValues(peers, (peer) => trial(peer, overHttp(peer, source))),
  };
  const results = await interleave(trials, rounds);
  return {
    title: '1 GiB down and up',
    columns: ['Subject', 'Down, MB/s', 'CPU, s', 'Up, MB/s', 'CPU, s'],
    rows: Object.entries(results).map(([name, { down, downCpu, up, upCpu }]) => [name, down, downCpu, up, upCpu]),
    panel: {
      title: 'A 1 GiB download, in MB/s (more is better)',
      bars: Object.entries(results).map(([name, { down }]) => [name, down]),
    },
    targets: ['HTTP', 'gRPC Stream'].flatMap((gateway) =>
      ['down', 'up'].map((way) =>
        atLeast(`1 GiB ${way}, ${gateway}, × nginx`, ratio(results[`warmline, ${gateway}`], results.nginx, way), 0.5),
      ),
    ),
  };
}
