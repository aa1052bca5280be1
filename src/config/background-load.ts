import { Worker } from 'node:worker_threads';
import type { Config } from './config.js';
import { ConfigError } from './config-error.js';
import { type LoadReply, type LoadRequest, unpack } from './load-messages.js';

/**
 * Loads the file for a reload, in a thread of its own: parsing a large file takes long enough to stall every request.
 * Rejects with a `ConfigError`.
 */
export function loadConfigInBackground(file: string | undefined, env: NodeJS.ProcessEnv): Promise<Config> {
  return new Promise((resolve, reject) => {
    const workerData: LoadRequest = { file, env: { ...env } };
    // Preloaded modules and the inspector are meant for the daemon's own thread.
    new Worker(new URL('./load-worker.js', import.meta.url), { workerData, execArgv: [], env: {} })
      .once('message', (reply: LoadReply) => {
        if (reply.kind === 'loaded') resolve(unpack(reply));
        else reject(new ConfigError(reply.message, reply.files));
      })
      .once('error', reject)
      .once('exit', () => reject(new Error('The thread that loads the configuration ended with no answer.')));
  });
}
