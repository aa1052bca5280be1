import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { CA, issue } from '../config/openssl.js';
import { tempFile } from '../support/files.js';
import { CHART, render } from './support/chart.js';
import { checkConfiguration, restrictedViolations, validate } from './support/rules.js';

const NOT_FARGATE = { key: 'eks.amazonaws.com/compute-type', operator: 'NotIn', values: ['fargate'] };
const required = (nodeSelectorTerms) => ({
  nodeAffinity: { requiredDuringSchedulingIgnoredDuringExecution: { nodeSelectorTerms } },
});

test.each([
  [{}, ['system-node-critical']],
  [{ priorityClassName: 'system-cluster-critical' }, ['system-cluster-critical']],
  [{ priorityClassName: 'own' }, undefined],
  [{ priorityClassName: '' }, undefined],
  [{ resourceQuota: { enabled: false } }, undefined],
])('with %j, the quota is for %j', async (values, classes) => {
  const { ResourceQuota, pod } = await render(values);
  expect(pod.priorityClassName ?? '').toBe(values.priorityClassName ?? 'system-node-critical');
  expect(ResourceQuota?.spec.scopeSelector.matchExpressions[0].values).toEqual(classes);
});

test("the daemon keeps off Fargate, in each of the user's own terms too", async () => {
  expect((await render()).pod.affinity).toEqual(required([{ matchExpressions: [NOT_FARGATE] }]));
  const [byLabel, byField] = ['pool', 'metadata.name'].map((key) => ({ key, operator: 'In', values: ['a'] }));
  const { pod } = await render({ affinity: required([{ matchExpressions: [byLabel] }, { matchFields: [byField] }]) });
  expect(pod.affinity).toEqual(
    required([
      { matchExpressions: [byLabel, NOT_FARGATE] },
      { matchFields: [byField], matchExpressions: [NOT_FARGATE] },
    ]),
  );
});

test('extraEnv replaces or extends a variable, and every reference points further up', async () => {
  const extraEnv = [
    { name: 'TEAM', value: 'old' },
    { name: 'TEAM', value: 'net' },
    { name: 'NODE_OPTIONS', value: '$(NODE_OPTIONS) --trace-warnings' },
    { name: 'HOST_IP', value: '10.0.0.1' },
    { name: 'OTEL_RESOURCE_ATTRIBUTES', value: '$(OTEL_RESOURCE_ATTRIBUTES),team=$(TEAM)' },
    { name: 'OTEL_TRACES_SAMPLER', valueFrom: { configMapKeyRef: { name: 'otel', key: 'sampler' } } },
  ];
  const { container, env } = await render({ extraEnv, otlp: { endpoint: 'http://$(HOST_IP):4318' } });
  expect(env).toMatchObject({
    TEAM: 'net',
    NODE_OPTIONS: '--max-old-space-size=204 --trace-warnings',
    HOST_IP: '10.0.0.1',
    OTEL_RESOURCE_ATTRIBUTES: expect.stringMatching(/^k8s.node.name=.*,team=\$\(TEAM\)$/),
    OTEL_TRACES_SAMPLER: extraEnv.at(-1).valueFrom,
  });
  const above = [];
  for (const { name, value = '' } of container.env) {
    expect(above).not.toContain(name);
    for (const [, referred] of value.matchAll(/\$\((\w+)\)/g)) expect(above).toContain(referred);
    above.push(name);
  }
});

test('the PrometheusRule holds the alerts file as it is', async () => {
  const { PrometheusRule } = await render({ prometheusRule: { enabled: true, labels: { release: 'p' } } });
  validate([PrometheusRule]);
  expect(PrometheusRule.metadata.labels.release).toBe('p');
  expect(PrometheusRule.spec).toEqual(parse(readFileSync(`${CHART}/files/alerts.yaml`, 'utf8')));
});

test('terminate opens its port everywhere, and the daemon accepts the CA that is mounted', async () => {
  const chart = await render({ terminate: { enabled: true, caSecret: 'signer' }, ports: { terminate: 8000 } });
  validate(chart.objects);
  expect(restrictedViolations(chart.pod)).toEqual([]);
  expect(chart.Service.spec.ports).toContainEqual({ name: 'terminate', port: 8000, targetPort: 'terminate' });
  expect(chart.container.ports).toContainEqual({ name: 'terminate', containerPort: 8000 });
  expect(chart.NetworkPolicy.spec.ingress[0].ports).toEqual([
    { port: 'http' },
    { port: 'grpc' },
    { port: 'terminate' },
  ]);

  const volume = chart.pod.volumes.find(({ secret }) => secret?.secretName === 'signer');
  const { mountPath } = chart.container.volumeMounts.find(({ name }) => name === volume.name);
  const { cert, key } = issue('signer', CA);
  const text = chart.configText
    .replace(`${mountPath}/tls.crt`, tempFile(cert))
    .replace(`${mountPath}/tls.key`, tempFile(key));
  expect(await checkConfiguration(text)).toMatch(/terminate: 0.0.0.0:8000\n.*CN=signer/s);
});

test('the lock file serves an image for arm64 as it does one for amd64', () => {
  const packages = Object.entries(JSON.parse(readFileSync('package-lock.json', 'utf8')).packages);
  const native = packages.filter(([, { os, cpu }]) => os?.includes('linux') && cpu);
  expect(native.filter(([, { dev, devOptional }]) => !dev && !devOptional)).toEqual([]);
  const compilersFor = native.filter(([name]) => name.includes('typescript')).flatMap(([, { cpu }]) => cpu);
  expect(compilersFor).toEqual(expect.arrayContaining(['x64', 'arm64']));
});
