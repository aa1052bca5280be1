import { loadConfigInBackground } from '../config/background-load.js';
import { ConfigError } from '../config/config-error.js';
import { loadConfig } from '../config/load.js';
import { Daemon } from '../daemon/daemon.js';
import { StartError } from '../daemon/listen.js';

/** Runs the daemon until a signal stops it, and returns the exit code. */
export async function serve(file: string | undefined): Promise<number> {
  const starting = Daemon.start({
    // A large file takes long to read, and at a reload there are calls that must not wait for it.
    load: ({ reloading }) => (reloading ? loadConfigInBackground(file, process.env) : loadConfig(file, process.env)),
  });
  const stopRequested = new Promise<void>((resolve) => {
    process.on('SIGTERM', resolve).once('SIGINT', () => {
      resolve();
      // npm passes a terminal's Ctrl-C on a second time, which is no call to hurry.
      setTimeout(
        () => process.on('SIGINT', () => void starting.then((daemon) => daemon.stop({ immediately: true }))),
        500,
      );
    });
    process.on('SIGINT', () => {});
  });
  process.on('SIGHUP', () => void starting.then((daemon) => daemon.reload()));
  try {
    const daemon = await starting;
    // A crash would cut every call on the node. Whatever a fault here leaves hanging, its timeouts will free.
    process.on('uncaughtException', (error) => daemon.observer.internalError(error));
    void daemon.warmUpJit();
    await stopRequested;
    await daemon.stop();
    return 0;
  } catch (error) {
    if (!(error instanceof ConfigError || error instanceof StartError)) throw error;
    process.stderr.write(`${error.message}\n`);
    return error instanceof ConfigError ? 2 : 1;
  }
}
