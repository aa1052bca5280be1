import { PerformanceObserver } from 'node:perf_hooks';
import { getHeapSpaceStatistics, setFlagsFromString } from 'node:v8';

/** The young heap doubles as it grows, so this stops it at 32 MiB, as on Node 20. Node 24 would go on to 128 MiB. */
const LAST_GROWTH_BELOW_BYTES = 24 * 2 ** 20;
/** V8 optimises a function fully after about this many runs. */
const CALLS_UNTIL_OPTIMISED = 3000;
/** Older versions have no such flag, and would complain of it on standard error. */
const CAN_KEEP_CODE = Number.parseInt(process.versions.v8, 10) >= 13;

let calls = 0;

const youngBytes = (): number =>
  getHeapSpaceStatistics().find(({ space_name }) => space_name === 'new_space')?.space_size ?? 0;

export function letYoungHeapGrow(mayGrow: boolean): void {
  setFlagsFromString(`--semi-space-growth-factor=${mayGrow ? 2 : 1}`);
}

/** V8 takes a maximum only on the command line. One that the operator has given there is left to V8. */
function boundYoungHeap(): void {
  if (/semi[-_]space[-_]size/.test(`${process.execArgv} ${process.env.NODE_OPTIONS}`)) return;
  let mayGrow = true;
  new PerformanceObserver(() => {
    const isSmall = youngBytes() < LAST_GROWTH_BELOW_BYTES;
    if (isSmall !== mayGrow) letYoungHeapGrow(isSmall);
    mayGrow = isSmall;
  }).observe({ entryTypes: ['gc'] });
}

/** Sets V8 up for a daemon that is often quiet, and then suddenly busy. */
export function tuneHeap(): void {
  letYoungHeapGrow(true);
  boundYoungHeap();
  // Calls that wait for a dial live long. V8 would conclude that all do, and make later calls' objects in the old heap.
  setFlagsFromString('--no-allocation-site-pretenuring');
  // V8 would throw away the bytecode of a daemon that has been quiet for a while.
  setFlagsFromString('--no-flush-bytecode');
  // After a quiet spell V8 leaves the heap 8 MB of room, which a download's buffers use up: it would collect nonstop.
  setFlagsFromString('--heap-growing-percent=100');
}

/**
 * Seconds after a burst, V8 shrinks the heap. That drops the shapes of all finished calls' objects, and the optimised
 * code with them, so the next burst would cost twice the CPU. Once there is such code, the daemon keeps the pages instead.
 */
export function noteCall(): void {
  if (++calls === CALLS_UNTIL_OPTIMISED && CAN_KEEP_CODE) setFlagsFromString('--no-memory-reducer-favors-memory');
}
