import type { FastifyServerOptions } from 'fastify';

function refuseSchema(): never {
  throw new Error('No route has a schema.');
}

/** Without this, Fastify loads two schema compilers at start, for 40 ms and several megabytes. */
export const NO_SCHEMAS: FastifyServerOptions['schemaController'] = {
  compilersFactory: { buildValidator: () => refuseSchema, buildSerializer: () => refuseSchema },
};
