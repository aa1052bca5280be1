import { createRequire } from 'node:module';
import { letYoungHeapGrow, tuneHeap } from '../runtime/heap-policy.js';
import type * as Serve from './serve.js';

export async function loadServe(): Promise<typeof Serve> {
  // All that loading allocates survives, which V8 would take as a call for 10 MB more of young heap.
  letYoungHeapGrow(false);
  // `import` opens hundreds of files at once, which is slower and fails under a low limit on open files.
  const canRequire = 'require_module' in process.features && process.features.require_module;
  const serve: typeof Serve = canRequire ? createRequire(import.meta.url)('./serve.js') : await import('./serve.js');
  tuneHeap();
  return serve;
}
