import { lstatSync, mkdirSync, realpathSync, statSync } from 'node:fs';
import { homedir, tmpdir } from 'node:os';
import { dirname, isAbsolute, join } from 'node:path';
import { codeOf } from '../../model/failure.js';
import { CommandError } from '../client/command-error.js';

const [GROUP_WRITE, OTHERS_WRITE, STICKY] = [0o020, 0o002, 0o1000];

/** Why another user could change what `folder` holds, or put another folder in its place. */
function exposureOf(folder: string, uid: number): string | undefined {
  const own = lstatSync(folder);
  if (!own.isDirectory()) return 'it is not a folder';
  if (own.uid !== uid) return 'it belongs to another user';
  if (own.mode & (GROUP_WRITE | OTHERS_WRITE)) return 'others can write to it';
  for (let path = realpathSync(folder); path !== dirname(path); path = dirname(path)) {
    const { uid: owner, mode } = statSync(dirname(path));
    if (owner !== uid && owner !== 0) return `${dirname(path)} belongs to another user`;
    if (mode & OTHERS_WRITE && !(mode & STICKY)) return `anyone can write to ${dirname(path)}`;
  }
  return undefined;
}

function cacheHome({ XDG_CACHE_HOME }: NodeJS.ProcessEnv): string | undefined {
  if (XDG_CACHE_HOME && isAbsolute(XDG_CACHE_HOME)) return XDG_CACHE_HOME;
  try {
    return isAbsolute(homedir()) ? join(homedir(), '.cache') : undefined;
  } catch {
    // A container's user may have no entry in /etc/passwd.
    return undefined;
  }
}

/** A folder that only this user can write, since whoever can add to a trust bundle can read the user's traffic. */
export function privateFolder(env: NodeJS.ProcessEnv): string {
  const uid = process.getuid?.();
  const cache = cacheHome(env);
  const refusals: string[] = [];
  for (const folder of [...(cache ? [join(cache, 'warmline')] : []), join(tmpdir(), `warmline-${uid ?? 'user'}`)]) {
    try {
      mkdirSync(folder, { recursive: true, mode: 0o700 });
      const exposure = uid === undefined ? undefined : exposureOf(folder, uid);
      if (!exposure) return realpathSync(folder);
      refusals.push(`${folder} (${exposure})`);
    } catch (error) {
      refusals.push(`${folder} (${codeOf(error)})`);
    }
  }
  throw new CommandError(
    `Cannot keep the trust bundle in ${refusals.join(' or ')}. Set XDG_CACHE_HOME to a folder that only you can write.`,
  );
}
