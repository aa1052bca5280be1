import net from 'node:net';
import { expect, onTestFinished } from 'vitest';
import { configFrom } from '../../src/config/load.js';
import { resolveOrigin } from '../../src/config/match.js';
import { Dialler } from '../../src/dial/dialler.js';
import { NameResolver } from '../../src/dial/dns/name-resolver.js';
import { routeFor } from '../../src/dial/plan/route.js';
import { Failure } from '../../src/model/failure.js';
import { parseOrigin } from '../../src/model/origin.js';
import { tempDir } from '../support/files.js';

export function routeTo(url, config) {
  const { origin, settings } = resolveOrigin(config, parseOrigin(url));
  return routeFor(origin, settings, config);
}

/** A network in which each address leads to a loopback port or a function's socket. Any other stays silent. */
export const network =
  (places = {}) =>
  ({ host }) => {
    const place = places[host] ?? (() => new net.Socket());
    return typeof place === 'function' ? place() : net.connect(place, '127.0.0.1');
  };

const loopbackOnly = (options) => (/^(127\.|::1$)/.test(options.host) ? net.connect(options) : new net.Socket());

/** A dialler that never leaves loopback, and has a resolver only where `dns.servers` names one. */
export function startDialler(written = {}, { connect = loopbackOnly, env } = {}) {
  let config = configFrom(written, env);
  let skippedMs = 0;
  const tried = [];
  const sockets = [];
  const dials = [];
  const lookups = [];
  const dialler = new Dialler({
    config,
    clock: { now: () => performance.now() + skippedMs },
    observer: {
      lookedUp: (name, _, errorType) => lookups.push({ name, errorType }),
      dialled: (report, failure) => dials.push({ report, failure }),
    },
    resolver: written.dns?.servers ? new NameResolver({ directory: tempDir() }) : { lookUp: expect.unreachable },
    connect: (options) => {
      tried.push(options.host);
      sockets.push(connect(options));
      return sockets.at(-1);
    },
  });
  onTestFinished(() => {
    dialler.close();
    for (const socket of sockets) socket.destroy();
  });
  const start = (url, done, purpose = 'http', timeoutMs = 20_000) =>
    dialler.dial(routeTo(url, config), purpose, timeoutMs, done);
  const outcome = (url, ...rest) => new Promise((resolve) => start(url, resolve, ...rest));
  return {
    dialler,
    tried,
    sockets,
    dials,
    lookups,
    start,
    skip: (ms) => {
      skippedMs += ms;
    },
    reload: (next) => {
      config = configFrom(next, env);
      dialler.reconfigure(config);
    },
    /** The connection also collects in `obsolete` what it is told. */
    dial: async (...args) => {
      const result = await outcome(...args);
      if (result instanceof Failure) throw new Error(result.detail);
      return Object.assign(result, { obsolete: [], onObsolete: (reason) => result.obsolete.push(reason) });
    },
    failure: async (...args) => {
      const result = await outcome(...args);
      expect(result).toBeInstanceOf(Failure);
      return result;
    },
  };
}

export async function readAll(socket) {
  return Buffer.concat(await socket.toArray()).toString('latin1');
}

/** The body of one GET, after which the connection is closed. */
export async function get({ socket }) {
  socket.write('GET / HTTP/1.0\r\nHost: origin\r\n\r\n');
  return (await readAll(socket)).split('\r\n\r\n')[1];
}

export const kindsOf = (report) => report.phases.map(({ kind }) => kind);
