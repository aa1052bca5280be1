// The thread that background-load.ts starts. It answers once and ends.
import { parentPort, workerData } from 'node:worker_threads';
import { ConfigError } from './config-error.js';
import { loadConfig } from './load.js';
import { type LoadReply, type LoadRequest, pack } from './load-messages.js';

function answer({ file, env }: LoadRequest): LoadReply {
  try {
    return pack(loadConfig(file, env, { reloading: true }));
  } catch (error) {
    if (!(error instanceof ConfigError)) throw error;
    return { kind: 'refused', message: error.message, files: error.files };
  }
}

parentPort?.postMessage(answer(workerData));
