import type { Config, OriginSettings } from './config.js';

export interface LoadRequest {
  file: string | undefined;
  env: NodeJS.ProcessEnv;
}

type Tls = OriginSettings['tls'];

interface Loaded {
  kind: 'loaded';
  config: Config;
  /** The PEM texts that were taken out of `config`, each with the places that it goes back to. */
  texts: Map<string, [Tls, 'ca' | 'cert' | 'key'][]>;
}

export type LoadReply = Loaded | { kind: 'refused'; message: string; files: string[] };

/**
 * A message keeps a shared object shared, but copies a string for each place that holds it. A thousand entries that
 * name one CA bundle would arrive as a thousand bundles, so each text travels once. This empties them in `config`.
 */
export function pack(config: Config): Loaded {
  const texts: Loaded['texts'] = new Map();
  for (const { tls } of [config.defaults, ...config.origins.map(({ settings }) => settings)]) {
    for (const name of ['ca', 'cert', 'key'] as const) {
      const text = tls[name];
      if (text === undefined) continue;
      const places = texts.get(text) ?? [];
      places.push([tls, name]);
      texts.set(text, places);
      tls[name] = undefined;
    }
  }
  return { kind: 'loaded', config, texts };
}

export function unpack({ config, texts }: Loaded): Config {
  for (const [text, places] of texts) for (const [tls, name] of places) tls[name] = text;
  return config;
}
