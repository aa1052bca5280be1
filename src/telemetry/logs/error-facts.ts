import { codeOf } from '../../model/failure.js';

const FRAME = /^\s+at /;

/** Where an exception came from. Its message may quote a request, so it is left out, even where it looks like a frame. */
export function errorFacts(error: unknown): { name: string; code?: string | undefined; at: string[] } {
  if (!(error instanceof Error)) return { name: typeof error, at: [] };
  const { name, message, stack = '' } = error;
  const frames = stack.replace(message, '').split('\n').slice(1);
  return { name, code: codeOf(error), at: frames.filter((line) => FRAME.test(line)).map((line) => line.trim()) };
}
