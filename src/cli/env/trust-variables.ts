import { delimiter, dirname, join, resolve } from 'node:path';
import type { Bundles } from './bundles.js';
import type { Variables } from './formats.js';
import { inHome, outputOf, pathsSetIn } from './own-settings.js';
import { isEntry, ownPath, readText, type TrustFiles, writeWhole } from './trust-files.js';

/** Where the user has set one of these, its client would look no further, and so would not find the CA. */
const EXTENDED_IF_SET = [
  'PIP_CERT',
  'npm_config_cafile',
  'NPM_CONFIG_CAFILE',
  'CARGO_HTTP_CAINFO',
  'DENO_CERT',
  'HTTPLIB2_CA_CERTS',
  'NIX_SSL_CERT_FILE',
  'CLOUDSDK_CORE_CUSTOM_CA_CERTS_FILE',
];

export interface TrustSources {
  readonly env: NodeJS.ProcessEnv;
  readonly files: TrustFiles;
  readonly bundles: Bundles;
}

function plainBundles({ env, bundles }: TrustSources): Variables {
  const awsConfig = env.AWS_CONFIG_FILE || inHome(env, '.aws/config');
  const elsewhere = {
    SSL_CERT_FILE: [],
    CURL_CA_BUNDLE: [],
    REQUESTS_CA_BUNDLE: [env.CURL_CA_BUNDLE],
    AWS_CA_BUNDLE: [env.REQUESTS_CA_BUNDLE, ...pathsSetIn(awsConfig, /^ca_bundle$/, env)],
    GRPC_DEFAULT_SSL_ROOTS_FILE_PATH: [],
  };
  return {
    ...Object.fromEntries(
      Object.entries(elsewhere).map(([name, paths]) => [name, bundles.replacing(env[name], paths)]),
    ),
    ...Object.fromEntries(EXTENDED_IF_SET.filter((name) => env[name]).map((name) => [name, bundles.adding(env[name])])),
    NODE_EXTRA_CA_CERTS: bundles.adding(env.NODE_EXTRA_CA_CERTS),
  };
}

/** A `cafile` in an .npmrc makes npm ignore `NODE_EXTRA_CA_CERTS`. */
function npm({ env, bundles }: TrustSources): Variables {
  const setting = (name: string): string | undefined =>
    env[`npm_config_${name}`] || env[`NPM_CONFIG_${name.toUpperCase()}`];
  if (setting('cafile')) return {};
  const prefix = setting('prefix') || dirname(dirname(process.execPath));
  // Debian's npm has its machine-wide file in /etc. A later file outranks an earlier one.
  const globalFiles = setting('globalconfig') ? [setting('globalconfig')] : ['/etc/npmrc', join(prefix, 'etc/npmrc')];
  const npmrcFiles = [...globalFiles, setting('userconfig') || inHome(env, '.npmrc'), '.npmrc'];
  const own = npmrcFiles.flatMap((file) => pathsSetIn(file, /^cafile$/, env)).at(-1);
  return own ? { npm_config_cafile: bundles.adding(own) } : {};
}

/** The variable outranks each `http.sslCAInfo` in git's settings, those for one URL included. */
async function git({ env, bundles }: TrustSources): Promise<Variables> {
  const query = ['config', '--type=path', '--get-regexp', '^http\\.(.*\\.)?sslcainfo$'];
  const settings = ownPath(env.GIT_SSL_CAINFO) ? undefined : await outputOf('git', query, env);
  const paths = [...(settings ?? '').matchAll(/^\S+ (.+)$/gm)].map(([, path]) => path);
  return { GIT_SSL_CAINFO: bundles.replacing(env.GIT_SSL_CAINFO, paths) };
}

/** wget reads one personal file only, so ours begins with a copy of the user's. */
function wget({ env, files, bundles }: TrustSources): Variables {
  const named = ownPath(env.WGETRC);
  const own = named ? resolve(named) : inHome(env, '.wgetrc');
  const roots = [env.SYSTEM_WGETRC || '/etc/wgetrc', own].flatMap((file) =>
    pathsSetIn(file, /^ca[-_]?certificate$/i, env),
  );
  const bundle = bundles.replacing(undefined, roots.slice(-1));
  const text = `${(own && readText(own)) ?? ''}\nca_certificate = ${bundle}\n`;
  return { WGETRC: writeWhole(join(files.entry(['wget', own, bundle], named && own), 'wgetrc'), text) };
}

/** PHP reads neither of curl's variables, but takes settings from each folder in `PHP_INI_SCAN_DIR`. */
async function php({ env, files, bundles }: TrustSources): Promise<Variables> {
  // An empty item stands for PHP's built-in folder, while an empty variable means no folder at all.
  const listed = env.PHP_INI_SCAN_DIR === '' ? [] : (env.PHP_INI_SCAN_DIR ?? '').split(delimiter);
  const ownFolders = listed.filter((folder) => !isEntry(folder));
  const isBuiltInOnly = ownFolders.length === 1 && ownFolders[0] === '';
  const ownEnv = { ...env, PHP_INI_SCAN_DIR: isBuiltInOnly ? undefined : ownFolders.join(delimiter) };
  const script = 'foreach (["openssl.cafile", "curl.cainfo"] as $name) echo "\\nroots ", ini_get($name);';
  const settings = (await outputOf('php', ['-r', script], ownEnv)) ?? '';
  const bundle = bundles.replacing(
    undefined,
    [...settings.matchAll(/^roots (.+)$/gm)].map(([, path]) => path),
  );
  const quoted = `"${bundle.replace(/["\\$]/g, '\\$&')}"`;
  const folder = files.entry(['php', bundle]);
  writeWhole(join(folder, 'warmline.ini'), `curl.cainfo=${quoted}\nopenssl.cafile=${quoted}\n`);
  return { PHP_INI_SCAN_DIR: [...ownFolders, folder].join(delimiter) };
}

/** The variables by which every client but Java comes to trust the CA. */
export async function trustVariables(sources: TrustSources): Promise<Variables> {
  const asked = await Promise.all([git(sources), php(sources)]);
  return Object.assign(plainBundles(sources), npm(sources), wget(sources), ...asked);
}
