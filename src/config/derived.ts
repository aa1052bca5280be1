/** Computes something of a part of the configuration once, at first need, and forgets it with that part. */
export function derived<Part extends object, Value>(compute: (part: Part) => Value): (part: Part) => Value {
  const known = new WeakMap<Part, Value>();
  return (part) => {
    if (!known.has(part)) known.set(part, compute(part));
    return known.get(part) as Value;
  };
}
