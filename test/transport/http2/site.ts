import http2 from 'node:http2';
import net from 'node:net';
import { startDaemonFor } from '../../support/daemon.js';
import { serve } from '../../support/origin.js';

export const post = { method: 'POST', body: 'pay' };
export const ok = (stream, body = 'ok') => {
  stream.resume().respond({ ':status': 200 });
  stream.end(body);
};

export async function site(onStream, { settings, pool, relay, config } = {}) {
  const server = http2.createServer({ settings, maxSessionMemory: 1000 });
  const streams = [];
  server.on('stream', (stream, headers) => streams.push(stream.on('error', () => {})) && onStream(stream, headers));
  const direct = await serve(server);
  const origin = relay ? await relay(direct.port) : direct;
  return { ...origin, server, streams, daemon: await startDaemonFor(origin, { protocol: 'http2', pool }, config) };
}

/** A relay whose present flows can be made to drop everything. */
export async function forgetfulNat(port) {
  const flows = [];
  const server = net.createServer((near) => {
    const far = net.connect(port, '127.0.0.1').on('error', () => {});
    near
      .pipe(far)
      .pipe(near)
      .on('close', () => far.destroy());
    flows.push(near, far);
  });
  return { ...(await serve(server)), forget: () => flows.map((socket) => socket.unpipe().resume()) };
}

export function frame(type, flags, id, payload = []) {
  const header = Buffer.from([0, 0, 0, type, flags, 0, 0, 0, 0]);
  header.writeUIntBE(payload.length, 0, 3);
  header.writeUInt32BE(id, 5);
  return Buffer.concat([header, Buffer.from(payload)]);
}

/** A header block of short literals. */
export const block = (...fields) =>
  fields.flatMap((text, i) => [...(i % 2 === 0 ? [0] : []), text.length, ...Buffer.from(text, 'latin1')]);

/** An origin that answers each request with the frames that `answer(id)` lists. `received` has what it was sent. */
export async function scriptedSite(answer, config = {}) {
  const received = [];
  const server = net.createServer({ noDelay: true }, (socket) => {
    let bytes = Buffer.alloc(0);
    let at = 24;
    socket.write(frame(4, 0, 0));
    socket.on('data', (chunk) => {
      bytes = Buffer.concat([bytes, chunk]);
      while (bytes.length >= at + 9 && bytes.length >= at + 9 + bytes.readUIntBE(at, 3)) {
        const [type, flags, id] = [bytes[at + 3], bytes[at + 4], bytes.readUInt32BE(at + 5)];
        const payload = bytes.subarray(at + 9, at + 9 + bytes.readUIntBE(at, 3));
        at += 9 + payload.length;
        received.push({ type, id, payload });
        if (type === 4 && flags === 0) socket.write(frame(4, 1, 0));
        if (type === 1) socket.write(Buffer.concat(answer(id)));
      }
    });
  });
  const origin = await serve(server);
  return { ...origin, received, daemon: await startDaemonFor(origin, { protocol: 'http2' }, config) };
}
