import type { Access, Config } from './config.js';
import { crossCheck } from './cross-checks.js';
import { readListeners, sharedGateway, withDefaultTerminate } from './listeners.js';
import type { NamedFiles } from './named-files.js';
import { overlay } from './overlay.js';
import { NO_PROXY_ENV, readProxyEnv } from './proxy-env.js';
import type { ParsedFile } from './schema/file.js';
import { isWritten, type Mapping } from './schema/written.js';
import { SettingsReader } from './settings-reader.js';
import { TlsReader } from './tls-settings.js';

const ANY_ORIGIN = { scheme: undefined, host: '', wildcard: true, port: undefined };

/** Reads the files that `parsed` names, merges each entry over the defaults and checks the whole. */
export function assemble(parsed: ParsedFile, written: Mapping, env: NodeJS.ProcessEnv, files: NamedFiles): Config {
  const { findings } = files;
  const terminateIsDefault = !isWritten(written, 'listen', 'terminate');
  const listen = readListeners(
    terminateIsDefault ? withDefaultTerminate(parsed.listen, parsed.ca !== undefined, findings) : parsed.listen,
    files,
  );
  const shared = sharedGateway(listen) !== undefined;
  const reader = new SettingsReader(files);
  const defaults = reader.read(parsed.defaults, written.defaults, ['defaults']);
  const origins = parsed.origins.map(({ match, callers, ...own }, i) => {
    const entry = (written.origins as Mapping[])[i] as Mapping;
    return { match, callers, settings: overlay(defaults, reader.read(own, entry, ['origins', i], defaults), entry) };
  });
  const hasTokens = Boolean(parsed.access?.kubernetes || parsed.access?.tokens.length);
  const usesProxyEnv = defaults.proxy === 'env' || origins.some(({ settings }) => settings.proxy === 'env');
  const config: Config = {
    ...parsed,
    listen,
    terminateIsDefault,
    ca: parsed.ca && new TlsReader(files).readCa(parsed.ca),
    limits: { ...parsed.limits, reserve: shared || hasTokens ? parsed.limits.reserve : 0 },
    dns: { ...parsed.dns, hosts: new Map(parsed.dns.hosts.map(({ name, value }) => [name, value])) },
    defaults,
    origins,
    access: parsed.access && readAccess(parsed.access, shared, files),
    proxyEnv: usesProxyEnv ? readProxyEnv(env, findings) : NO_PROXY_ENV,
    shared,
    files: [],
    warnings: [],
  };
  crossCheck(config, findings);
  findings.stopAtMistakes();
  return { ...config, files: [...findings.files], warnings: findings.warnings };
}

function readAccess(parsed: NonNullable<ParsedFile['access']>, shared: boolean, files: NamedFiles): Access {
  const { allow, tokens, kubernetes } = parsed;
  return {
    ...parsed,
    allow: allow ?? [shared ? 'origins' : ANY_ORIGIN],
    tokens: tokens.map(({ caller, tokenFile }, i) => ({
      caller,
      token: files.readToken({ name: tokenFile, at: ['access', 'tokens', i, 'tokenFile'] }) ?? '',
    })),
    kubernetes: kubernetes && {
      ...kubernetes,
      caFile: kubernetes.caFile && files.pathOf(kubernetes.caFile),
      tokenFile: kubernetes.tokenFile && files.pathOf(kubernetes.tokenFile),
    },
  };
}
