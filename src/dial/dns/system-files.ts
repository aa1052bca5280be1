import { readFileSync, statSync } from 'node:fs';
import { isIP } from 'node:net';
import { join } from 'node:path';
import { codeOf } from '../../model/failure.js';
import { withoutRootDot } from './lookup.js';

export interface SearchRules {
  readonly domains: readonly string[];
  readonly ndots: number;
  /** How long one server gets to answer, and how often each is asked. */
  readonly timeoutMs: number;
  readonly attempts: number;
}

const wordsByLine = (text: string): string[][] =>
  text
    .toLowerCase()
    .split('\n')
    .map((line) =>
      line
        .replace(/[#;].*/s, '')
        .trim()
        .split(/\s+/),
    );

export function parseHosts(text: string): Map<string, string[]> {
  const hosts = new Map<string, string[]>();
  for (const [address = '', ...names] of wordsByLine(text)) {
    if (!isIP(address)) continue;
    for (const name of names.map(withoutRootDot)) hosts.set(name, [...new Set(hosts.get(name)).add(address)]);
  }
  return hosts;
}

export function parseSearchRules(text: string): SearchRules {
  let domains: string[] = [];
  const options: string[] = [];
  for (const [keyword, ...values] of wordsByLine(text)) {
    if (keyword === 'search' || keyword === 'domain') domains = values.map(withoutRootDot).filter(Boolean);
    if (keyword === 'options') options.push(...values);
  }
  const option = (name: string, usual: number, least: number, most: number): number => {
    const written = options.findLast((each) => new RegExp(`^${name}:\\d+$`).test(each));
    return written ? Math.max(least, Math.min(Number(written.slice(name.length + 1)), most)) : usual;
  };
  // The defaults and the bounds are glibc's.
  return {
    domains,
    ndots: option('ndots', 1, 0, 15),
    timeoutMs: option('timeout', 5, 1, 30) * 1000,
    attempts: option('attempts', 2, 1, 5),
  };
}

/** The names to ask for, in the C library's order. */
export function searchList(name: string, { domains, ndots }: Pick<SearchRules, 'domains' | 'ndots'>): string[] {
  if (name.endsWith('.')) return [withoutRootDot(name)];
  const searched = domains.map((domain) => `${name}.${domain}`).filter((full) => full.length <= 253);
  return name.split('.').length > ndots ? [name, ...searched] : [...searched, name];
}

function namesOtherSources(nsswitch: string): boolean {
  const [, ...sources] = wordsByLine(nsswitch).find(([database]) => database === 'hosts:') ?? [];
  return sources.some((source) => /^\w+$/.test(source) && source !== 'files' && source !== 'dns');
}

/** Reads a file again when it has changed. Synchronous, because the thread pool is what slow look-ups fill. */
function reader<T>(path: string, parse: (text: string) => T): () => T {
  let version = '';
  let content = parse('');
  return () => {
    try {
      const { ino, size, ctimeNs } = statSync(path, { bigint: true });
      const present = `${ino} ${size} ${ctimeNs}`;
      if (present !== version) content = parse(readFileSync(path, 'utf8'));
      version = present;
    } catch (error) {
      // Any other error, such as a lack of descriptors, leaves the last reading in force.
      if (codeOf(error) === 'ENOENT') content = parse('');
      version = '';
    }
    return content;
  };
}

export function systemFiles(directory: string) {
  return {
    hosts: reader(join(directory, 'hosts'), parseHosts),
    searchRules: reader(join(directory, 'resolv.conf'), parseSearchRules),
    hasOtherSources: reader(join(directory, 'nsswitch.conf'), namesOtherSources),
  };
}
