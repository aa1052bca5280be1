import { createHash } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { markup } from './markup.js';
import { STYLE } from './style.js';

/** The way up and down again leads to the compiled script from `src` as well as from `dist`. */
const ENTRY = new URL('../../../../dist/gateway/admin/status-page/browser/main.js', import.meta.url);
const IMPORT = /^import \{[^}]*\} from '(\.[^']+)';$/gm;
const NOT_BUILT = `document.body.textContent = 'The status page is not built: run "npm run build" and restart.';`;

/** A module after those that it imports, as one script. Their top-level names must differ, and no import may rename. */
function bundle(module: URL, included = new Set<string>()): string {
  if (included.has(module.href)) return '';
  included.add(module.href);
  return readFileSync(module, 'utf8').replace(IMPORT, (_, path: string) => bundle(new URL(path, module), included));
}

const hashSource = (text: string): string => `'sha256-${createHash('sha256').update(text).digest('base64')}'`;

/** The whole page in one document, and a policy that lets nothing else run or load. */
export function statusPage(): { html: string; contentSecurityPolicy: string } {
  const script = existsSync(ENTRY) ? bundle(ENTRY) : NOT_BUILT;
  const directives = [
    "default-src 'none'",
    `script-src ${hashSource(script)}`,
    `style-src ${hashSource(STYLE)}`,
    "connect-src 'self'",
    'img-src data:',
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
  ];
  return { html: markup(STYLE, script), contentSecurityPolicy: directives.join('; ') };
}
