import dgram from 'node:dgram';
import { once } from 'node:events';
import ipaddr from 'ipaddr.js';
import { onTestFinished } from 'vitest';

const RCODE = { servfail: 2, nxdomain: 3, refused: 5 };

function readQuestion(packet) {
  const labels = [];
  let at = 12;
  for (; packet[at] > 0; at += packet[at] + 1) labels.push(packet.toString('latin1', at + 1, at + 1 + packet[at]));
  return { name: labels.join('.').toLowerCase(), type: packet.readUInt16BE(at + 1) === 1 ? 'A' : 'AAAA', end: at + 5 };
}

function record(address, ttl) {
  const bytes = address.toByteArray();
  const head = Buffer.from([0xc0, 12, 0, bytes.length === 4 ? 1 : 28, 0, 1, 0, 0, 0, 0, 0, bytes.length]);
  head.writeUInt32BE(ttl, 6);
  return Buffer.concat([head, Buffer.from(bytes)]);
}

/**
 * A DNS server on loopback. Each value of `zone`, which may change later, is a list of addresses, 'silent', 'servfail'
 * or 'refused', or a function of the type ('A' or 'AAAA') that resolves to one. Any other name does not exist.
 */
export async function startDnsServer(zone = {}, { ttl = 60 } = {}) {
  const socket = dgram.createSocket('udp4');
  const queries = [];
  let closed = false;
  socket.on('message', async (packet, from) => {
    const { name, type, end } = readQuestion(packet);
    queries.push({ name, type });
    const entry = zone[name] ?? 'nxdomain';
    const answer = typeof entry === 'function' ? await entry(type) : entry;
    if (answer === 'silent' || closed) return;
    const records = (Array.isArray(answer) ? answer : [])
      .map((address) => ipaddr.parse(address))
      .filter((address) => (address.kind() === 'ipv4') === (type === 'A'))
      .map((address) => record(address, ttl));
    const head = [packet[0], packet[1], 0x81, 0x80 | (RCODE[answer] ?? 0), 0, 1, 0, records.length, 0, 0, 0, 0];
    socket.send(Buffer.concat([Buffer.from(head), packet.subarray(12, end), ...records]), from.port, from.address);
  });
  await once(socket.bind(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    closed = true;
    socket.close();
  });
  return {
    zone,
    address: `127.0.0.1:${socket.address().port}`,
    /** The names of the A queries so far. */
    asked: () => queries.filter(({ type }) => type === 'A').map(({ name }) => name),
  };
}
