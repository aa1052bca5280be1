import type { Config, ProxyServer } from './config.js';
import type { Findings } from './findings.js';
import { Refusal, readAs } from './schema/building-blocks.js';
import { proxyUrl } from './schema/proxy.js';

export const NO_PROXY_ENV: Config['proxyEnv'] = { http: undefined, https: undefined, noProxy: '' };

/** As in curl, a lower-case variable outranks its upper-case twin, and a proxy with no scheme is http://. */
export function readProxyEnv(env: NodeJS.ProcessEnv, findings: Findings): Config['proxyEnv'] {
  const firstSet = (...names: string[]): string | undefined =>
    names.flatMap((name) => [name, name.toUpperCase()]).find((name) => env[name]?.trim());

  function hopFrom(variable: string | undefined): ProxyServer | undefined {
    const text = variable && env[variable]?.trim();
    if (!text) return undefined;
    const hop = readAs(proxyUrl, text.includes('://') ? text : `http://${text}`);
    if (!(hop instanceof Refusal)) return hop;
    findings.mistake([], hop.text, variable);
    return undefined;
  }

  const noProxy = firstSet('no_proxy');
  return {
    http: hopFrom(firstSet('http_proxy', 'all_proxy')),
    https: hopFrom(firstSet('https_proxy', 'all_proxy')),
    noProxy: (noProxy && env[noProxy]) ?? '',
  };
}
