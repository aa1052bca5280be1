import { Document, isScalar, visit } from 'yaml';
import type { Config } from '../../config/config.js';
import { ConfigError } from '../../config/config-error.js';
import { loadConfig } from '../../config/load.js';
import type { Mapping } from '../../config/schema/written.js';
import { Failure } from '../../model/failure.js';
import { parseUrl } from '../../model/origin.js';
import { explain } from './explain.js';
import { showConfig } from './settings.js';

const BAD_USAGE = 2;

/** `warmline check`. Returns the exit code. */
export function check(file: string, options: { explain?: string }): number {
  const location = options.explain === undefined ? undefined : parseUrl(options.explain);
  if (location instanceof Failure) return refuse(`--explain: ${location.detail}`);
  let config: Config;
  try {
    config = loadConfig(file, process.env);
  } catch (error) {
    if (error instanceof ConfigError) return refuse(error.message);
    throw error;
  }
  for (const warning of config.warnings) process.stderr.write(`warning: ${warning}\n`);
  process.stdout.write(
    location ? toYaml(explain(config, location.origin)) : heading(config) + toYaml(showConfig(config)),
  );
  return 0;
}

function refuse(message: string): number {
  process.stderr.write(`${message}\n`);
  return BAD_USAGE;
}

const heading = ({ shared, origins }: Config): string =>
  `# The configuration is valid, and the daemon is ${shared ? 'shared' : 'not shared'}.\n` +
  (origins.length > 0 ? '# Each entry of origins shows where it differs from the defaults.\n' : '');

function toYaml(shown: Mapping): string {
  const document = new Document(shown, { aliasDuplicateObjects: false });
  visit(document, {
    Seq(_, list) {
      list.flow = list.items.every(isScalar);
    },
  });
  return document.toString({ lineWidth: 0, flowCollectionPadding: false });
}
