#!/usr/bin/env node
import { Command, CommanderError, Option } from 'commander';
import { VERSION } from '../daemon/version.js';
import { FORMAT_NAMES } from './env/formats.js';
import { loadServe } from './load-serve.js';

const BAD_USAGE = 2;

const collect = (value: string, earlier: string[] = []): string[] => [...earlier, value];

/** Where a running daemon listens: the flag, else the first address that the daemon's own variable gives. */
function listenerOption(name: 'grpc' | 'admin', fallback: string): Option {
  return new Option(`--${name} <address>`, `the daemon's ${name} listener, as host:port or unix:/path`)
    .env(`WARMLINE_LISTEN_${name.toUpperCase()}`)
    .default(fallback)
    .argParser((value) => (value.split(',')[0] as string).trim());
}

const tokenFileOption = (): Option =>
  new Option('--token-file <file>', "a file with the caller's token").env('WARMLINE_TOKEN_FILE');
const adminOption = (): Option => listenerOption('admin', '127.0.0.1:7232');

async function run(): Promise<number> {
  let exitCode = 0;
  const finish = async (result: number | Promise<number>): Promise<void> => {
    exitCode = await result;
  };
  const program = new Command('warmline')
    .description('Keeps warm, pooled connections to HTTP origins for every program on this machine.')
    .version(VERSION)
    .showSuggestionAfterError()
    .enablePositionalOptions()
    .exitOverride();
  // Each command loads only its own code.
  program
    .command('serve')
    .description('run the daemon')
    .addOption(new Option('-c, --config <file>', 'YAML or JSON; with none, the defaults').env('WARMLINE_CONFIG'))
    .action(async ({ config }) => finish((await loadServe()).serve(config || undefined)));
  program
    .command('run')
    .description('run a program with its HTTP and HTTPS calls sent through a running daemon')
    .argument('<command...>', 'the program and its arguments')
    .passThroughOptions()
    .addOption(tokenFileOption())
    .addOption(adminOption())
    .action(async (command, options) => finish((await import('./env/run.js')).runCommand(command, options)));
  program
    .command('env')
    .description('print the variables that send programs through a running daemon')
    .addOption(new Option('--format <format>', 'how to print them').choices(FORMAT_NAMES).default('sh'))
    .addOption(tokenFileOption())
    .addOption(adminOption())
    .action(async (options) => finish((await import('./env/env.js')).envCommand(options)));
  program
    .command('ca')
    .description('manage the CA that signs what callers see in terminated tunnels')
    .command('create')
    .description('write a new CA to a folder, as ca.crt and ca.key')
    .argument('<dir>')
    .option('--permit <name>', 'limit it to a domain and its subdomains, an address or a CIDR range', collect)
    .action(async (dir, options) => finish((await import('./ca/create.js')).createCommand(dir, options)));
  program
    .command('check')
    .description('validate a configuration file, and print the settings in force')
    .argument('<file>')
    .option('--explain <url>', "print one URL's settings, route and access verdict")
    .action(async (file, options) => finish((await import('./check/check.js')).check(file, options)));
  program
    .command('fetch')
    .description('send a request through a running daemon')
    .argument('<url>')
    .option('-X, --request <method>', 'the method')
    .option('-H, --header <line>', 'a header, as "Name: value"', collect)
    .option('-d, --data <data>', 'the body; @file or @- reads it, byte for byte', collect)
    .option('-F, --form <field>', 'a multipart field, as name=value or name=@file[;type=…][;filename=…]', collect)
    .option('-i, --include', "print the response's head")
    .option('-L, --location', 'follow redirects')
    .option('-o, --output <file>', 'write the body to a file')
    .option('--timing', 'show where the time went')
    .addOption(tokenFileOption())
    .addOption(listenerOption('grpc', '127.0.0.1:7231'))
    .action(async (url, options) => finish((await import('./fetch/fetch.js')).fetchCommand(url, options)));
  program
    .command('status')
    .description("show a running daemon's pools")
    .option('-w, --watch', 'keep the table up to date')
    .option('--json', 'print JSON')
    .addOption(adminOption())
    .action(async (options) => finish((await import('./status/status.js')).status(options)));
  program
    .command('demo')
    .description('measure cold against warm latency on a local origin with simulated distance')
    .action(async () => finish((await import('./demo/demo.js')).demo()));
  try {
    await program.parseAsync();
    return exitCode;
  } catch (error) {
    if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : BAD_USAGE;
    throw error;
  }
}

// A reader that leaves early, as `head` does, is no failure.
process.stdout.on('error', () => {});
process.exitCode = await run();
// What a command leaves behind, such as an exporter that hangs, must not keep the process alive.
process.stdout.write('', () => setTimeout(() => process.exit(), 200).unref());
