import { resolve } from 'node:path';
import { parse, parseAllDocuments, stringify } from 'yaml';
import { outputOf, run } from '../../interop/support/clients.js';
import { tempFile } from '../../support/files.js';

export const CHART = 'deploy/helm/warmline';

/** Unpacked by .ci/install-tools. */
export const HELM = resolve('.cache/bin/helm');
export const KUBECTL = resolve('.cache/bin/kubectl');

export const objectsIn = (text) => parseAllDocuments(text).flatMap((document) => document.toJS() ?? []);

/** `values` is an object or a file's text. A file, not --set: only there does Helm read numbers as floats. */
export const valuesFile = (values) => tempFile(typeof values === 'string' ? values : stringify(values), 'values.yaml');

const template = (values, release, chart = CHART) => [
  HELM,
  'template',
  release,
  chart,
  '-n',
  'egress',
  '-f',
  valuesFile(values),
];

export const tryToRender = (values) => run(template(values, 'warmline'));

/** The chart's objects, as a list and by kind, with the parts that tests look at most. */
export async function render(values = {}, release = 'warmline', chart = CHART) {
  const objects = objectsIn(await outputOf(template(values, release, chart)));
  const kinds = Object.fromEntries(objects.map((object) => [object.kind, object]));
  const pod = kinds.DaemonSet.spec.template.spec;
  const [container] = pod.containers;
  const configText = kinds.ConfigMap.data['warmline.yaml'];
  const env = Object.fromEntries(container.env.map(({ name, value, valueFrom }) => [name, value ?? valueFrom]));
  return { ...kinds, objects, pod, container, env, configText, config: parse(configText) };
}
