import { noDaemonMessage } from './no-daemon.js';

export async function status(options: { admin: string; watch?: boolean; json?: boolean }): Promise<number> {
  try {
    console.log(await (await fetch(`http://${options.admin}/v1/pools`)).text());
    return 0;
  } catch {
    console.error(noDaemonMessage(options.admin));
    return 1;
  }
}
