import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { outputOf } from '../interop/support/clients.js';
import { CHART, KUBECTL, objectsIn, render } from './support/chart.js';
import { checkConfiguration, restrictedViolations, validate } from './support/rules.js';

const read = (path) => readFileSync(path, 'utf8');

test('the plain manifests are current (npm run generate:manifests)', async () => {
  expect(read('deploy/kubernetes/warmline.yaml')).toBe(await outputOf(['deploy/render-manifests']));
});

test('kustomize builds them into a restricted namespace, and knows the image to replace', async () => {
  const objects = objectsIn(await outputOf([KUBECTL, 'kustomize', 'deploy/kubernetes']));
  validate(objects);
  const [namespace, ...rest] = objects;
  expect(namespace.metadata.labels['pod-security.kubernetes.io/enforce']).toBe('restricted');
  expect(rest.map(({ metadata }) => metadata.namespace)).toEqual(Array(6).fill(namespace.metadata.name));

  const [{ name }] = parse(read('deploy/kubernetes/kustomization.yaml')).images;
  expect(name).toBe(parse(read(`${CHART}/values.yaml`)).image.repository);
});

test('the chart and the sidecar name the version in package.json', async () => {
  const { image } = (await render()).container;
  expect(image.split(':')[1]).toBe(JSON.parse(read('package.json')).version);
  expect(read('deploy/sidecar/deployment.yaml')).toContain(`image: ${image}\n`);
});

test('the sidecar is native and restricted, with a valid configuration', async () => {
  const [configMap, deployment] = objectsIn(read('deploy/sidecar/deployment.yaml'));
  validate([configMap, deployment]);
  const pod = deployment.spec.template.spec;
  expect(restrictedViolations(pod)).toEqual([]);
  expect(pod.initContainers).toMatchObject([
    { restartPolicy: 'Always', startupProbe: { httpGet: { path: '/readyz' } } },
  ]);
  expect(await checkConfiguration(configMap.data['warmline.yaml'])).toContain('127.0.0.1:7230');
});
