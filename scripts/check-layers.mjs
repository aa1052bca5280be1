// Checks that imports point down the layers, and that no two folders import each other. Usage: node check-layers.mjs [DIR]
import { readdirSync, readFileSync } from 'node:fs';
import { join, posix, sep } from 'node:path';

/** A layer may import those after it. */
const LAYERS = 'cli daemon gateway telemetry exchange transport dial codec pool config gen model runtime'.split(' ');
const WITHOUT_IO = ['codec', 'pool'];
const SPECIFIER = /(?:\bfrom|\bimport|\bimport\(|\bload\(|\(import\.meta\.url\)\()\s*['"]([^'"]+)['"]/g;

const layerOf = (file) => file.split('/')[0];

function* importsUnder(root) {
  for (const name of readdirSync(root, { recursive: true }).filter((each) => each.endsWith('.ts'))) {
    const file = name.replaceAll(sep, '/');
    for (const [, specifier] of readFileSync(join(root, name), 'utf8').matchAll(SPECIFIER)) {
      const target = specifier.startsWith('.') ? posix.join(posix.dirname(file), specifier) : undefined;
      yield { file, specifier, target };
    }
  }
}

function layerFault({ file, specifier, target }) {
  const layer = layerOf(file);
  if (!LAYERS.includes(layer)) return `${layer} is not in the list of layers`;
  if (specifier.startsWith('@opentelemetry/') && layer !== 'telemetry') return 'only telemetry imports OpenTelemetry';
  if (specifier.startsWith('node:') && WITHOUT_IO.includes(layer)) return `${layer} does no I/O`;
  const targetLayer = target === undefined ? -1 : LAYERS.indexOf(layerOf(target));
  return targetLayer >= 0 && targetLayer < LAYERS.indexOf(layer) ? 'imports must point down the layers' : undefined;
}

/** The two folders at which the paths part. A folder's own files count as one more of its subfolders. */
function foldersOf(file, target) {
  const [from, to] = [file, target].map((path) => posix.dirname(path).split('/'));
  let depth = 0;
  while (depth < from.length && from[depth] === to[depth]) depth++;
  return [from, to].map((parts) => parts.slice(0, depth + 1).join('/'));
}

function cycleFaults(imports) {
  const edges = new Map();
  for (const { file, target } of imports.filter((each) => each.target)) {
    const [from, to] = foldersOf(file, target);
    if (from !== to) edges.set(from, (edges.get(from) ?? new Map()).set(to, `${file} imports ${target}`));
  }
  const faults = [];
  const finished = new Set();
  const visit = (path) => {
    const folder = path.at(-1);
    if (finished.has(folder)) return;
    for (const next of edges.get(folder)?.keys() ?? []) {
      if (!path.includes(next)) visit([...path, next]);
      else {
        const cycle = path.slice(path.indexOf(next));
        const steps = cycle.map((from, index) => edges.get(from).get(cycle[index + 1] ?? next));
        faults.push(`${cycle.join(' and ')} import each other: ${steps.join('; ')}`);
      }
    }
    finished.add(folder);
  };
  for (const folder of edges.keys()) visit([folder]);
  return faults;
}

const imports = [...importsUnder(process.argv[2] ?? 'src')];
const faults = [
  ...imports.filter(layerFault).map((each) => `${each.file} imports ${each.specifier}: ${layerFault(each)}`),
  ...cycleFaults(imports),
];
for (const fault of faults) console.error(fault);
process.exitCode = faults.length > 0 ? 1 : 0;
