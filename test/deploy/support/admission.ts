import { celEnv, isCelError, isCelList, isCelMap, parse, plan } from '@bufbuild/cel';
import { strings } from '@bufbuild/cel/ext';

// This stands in for the API server. It shows what the expressions compute, and not that Kubernetes' types accept them.

const env = celEnv({ funcs: strings });

/** Rewrites each `Object.a.b{c: d}` as the map `{"c": d}`, having checked that the type is named after its place. */
function objectsToMaps(node, place = 'Object') {
  if (typeof node !== 'object' || node === null) return;
  if (!node.messageName) {
    for (const child of Object.values(node)) objectsToMaps(child, place);
    return;
  }
  if (node.messageName !== place) throw new Error(`${node.messageName} stands where ${place} belongs`);
  node.messageName = '';
  for (const entry of node.entries) {
    objectsToMaps(entry.value, `${place}.${entry.keyKind.value}`);
    entry.keyKind = { case: 'mapKey', value: parse(JSON.stringify(entry.keyKind.value)).expr };
  }
}

function plain(value) {
  if (isCelError(value)) throw value;
  if (isCelList(value)) return [...value].map(plain);
  return isCelMap(value) ? Object.fromEntries([...value].map(([key, item]) => [key, plain(item)])) : value;
}

function evaluate(expression, bindings) {
  const parsed = parse(expression);
  objectsToMaps(parsed.expr);
  return plain(plan(env, parsed)(bindings));
}

/** Server-side apply, for the lists that the policy touches: each is merged by one key. */
function apply(current, patch, field) {
  if (current === undefined || typeof patch !== 'object') return patch;
  if (!Array.isArray(patch)) {
    return {
      ...current,
      ...Object.fromEntries(Object.keys(patch).map((key) => [key, apply(current[key], patch[key], key)])),
    };
  }
  const key = field === 'volumeMounts' ? 'mountPath' : 'name';
  const twinIn = (list, item) => list.find((other) => other[key] === item[key]);
  return [
    ...current.map((item) => apply(item, twinIn(patch, item) ?? {})),
    ...patch.filter((item) => !twinIn(current, item)),
  ];
}

/** `pod` as the policy leaves it. An expression that fails throws, where the API server would skip it in silence. */
export function admit({ spec: policy }, pod) {
  const verdicts = policy.matchConditions.map(({ expression }) => evaluate(expression, { object: pod }));
  if (verdicts.includes(false)) return pod;
  const variables = Object.fromEntries(
    policy.variables.map(({ name, expression }) => [name, evaluate(expression, { object: pod })]),
  );
  return policy.mutations.reduce(
    (object, { applyConfiguration }) => apply(object, evaluate(applyConfiguration.expression, { object, variables })),
    pod,
  );
}
