import { createRequire } from 'node:module';
import { setFlagsFromString } from 'node:v8';
import type * as Serve from './serve.js';

export async function loadServe(): Promise<typeof Serve> {
  // All that loading allocates survives, which V8 would take as a call for 10 MB more of young heap.
  setFlagsFromString('--semi-space-growth-factor=1');
  // `import` opens hundreds of files at once, which is slower and fails under a low limit on open files.
  const canRequire = 'require_module' in process.features && process.features.require_module;
  const serve: typeof Serve = canRequire ? createRequire(import.meta.url)('./serve.js') : await import('./serve.js');
  setFlagsFromString('--semi-space-growth-factor=2');
  // V8 would throw away the compiled code of a daemon that has been quiet for a while.
  setFlagsFromString('--no-flush-bytecode');
  // After a quiet spell V8 leaves the heap 8 MB of room, which a download's buffers use up: it would collect nonstop.
  setFlagsFromString('--heap-growing-percent=100');
  return serve;
}
