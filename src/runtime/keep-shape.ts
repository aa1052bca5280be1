const INSTANCES_THAT_V8_MEASURES = 8;

const measuring = new Map<unknown, { first: object | undefined; count: number }>();

/**
 * Holds a large class's first instance while V8 sizes the class. If the first few are collected one by one, as on a
 * quiet daemon, V8 makes every later one a slow dictionary, and each request costs more for good.
 */
export function keepShapeOf(instance: object): void {
  const state = measuring.get(instance.constructor);
  if (!state) measuring.set(instance.constructor, { first: instance, count: 1 });
  else if (state.first && ++state.count > INSTANCES_THAT_V8_MEASURES) state.first = undefined;
}
