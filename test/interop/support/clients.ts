import { execFile } from 'node:child_process';
import { expect } from 'vitest';
import { tempDir } from '../../support/files.js';

/** The one that sees Debian's modules. */
export const PYTHON = '/usr/bin/python3';

// A developer's own proxy or daemon must not get the tests' requests.
const inherited = Object.fromEntries(Object.entries(process.env).filter(([name]) => !/_proxy$|^WARMLINE_/i.test(name)));

/** Runs a program to its end without blocking, since the daemon lives in this process. */
export function run([program, ...args], { env, input = '' } = {}) {
  return new Promise((resolve) => {
    const options = { env: { ...inherited, ...env }, maxBuffer: 1 << 26 };
    const child = execFile(program, args, options, (error, stdout, stderr) =>
      resolve({ code: error ? (error.code ?? error.signal) : 0, stdout, stderr }),
    );
    child.stdin.on('error', () => {}).end(input);
  });
}

/** The standard output of a program that must succeed. */
export async function outputOf(command, options) {
  const { code, stdout, stderr } = await run(command, options);
  expect(code, `${command.join(' ')}\n${stdout}${stderr}`).toBe(0);
  return stdout;
}

export const curl = (args, options) =>
  outputOf(['curl', '--disable', '--silent', '--show-error', '--fail-with-body', '--max-time', '60', ...args], options);

/** The environment in which Python can import `warmline.v1.gateway_pb2`. */
export async function pythonWithMessages() {
  const dir = tempDir();
  await outputOf(['protoc', '-I', 'proto', '--python_out', dir, 'warmline/v1/gateway.proto']);
  return { PYTHONPATH: dir };
}
