import { expect, test } from 'vitest';
import { render } from './support/chart.js';
import { validate } from './support/rules.js';

test("pods reach their own node's daemon, on every node", async () => {
  const { Service, DaemonSet, pod, container, config } = await render();
  expect(Service.spec.internalTrafficPolicy).toBe('Local');
  expect(DaemonSet.spec.template.metadata.labels).toMatchObject(Service.spec.selector);
  expect(pod.tolerations).toEqual([{ operator: 'Exists' }]);
  expect(Service.spec.ports.map(({ name }) => name)).toEqual(['http', 'grpc', 'admin']);
  for (const { name, targetPort } of Service.spec.ports) {
    const { containerPort } = container.ports.find((port) => port.name === targetPort);
    expect(config.listen[name]).toBe(`0.0.0.0:${containerPort}`);
  }
});

test('a rollout surges, hands over through the Service, and outlasts the shutdown', async () => {
  const { Service, DaemonSet, pod, config } = await render();
  expect(DaemonSet.spec.updateStrategy.rollingUpdate).toEqual({ maxSurge: 1, maxUnavailable: 0 });
  expect(DaemonSet.spec.minReadySeconds).toBeGreaterThan(0);
  expect(config.warmFrom).toBe(`http://${Service.metadata.name}:7232`);
  expect(Service.spec.publishNotReadyAddresses).toBeUndefined();
  expect(config.shutdown).toEqual({ delay: '10s', grace: '25s' });
  expect(pod.terminationGracePeriodSeconds).toBeGreaterThan(35);
});

test('only listed origins are allowed, and the pod has no token, Service links or telemetry endpoint', async () => {
  const { pod, env, config } = await render();
  expect(config).toMatchObject({ access: { allow: ['origins'] }, origins: [] });
  expect(pod).toMatchObject({ automountServiceAccountToken: false, enableServiceLinks: false });
  expect(Object.keys(env).filter((name) => name.startsWith('OTEL_'))).toEqual([]);
});

test('outside names are tried as written first, and nothing is injected', async () => {
  const { pod, objects } = await render();
  expect(pod.dnsConfig).toEqual({ options: [{ name: 'ndots', value: '2' }] });
  expect(objects.filter(({ kind }) => kind.includes('Admission'))).toEqual([]);
});

test('the admin port admits only warmline and monitoring', async () => {
  const { NetworkPolicy, Service } = await render();
  const rules = NetworkPolicy.spec.ingress.filter(({ ports }) => ports.some(({ port }) => port === 'admin'));
  expect(rules.flatMap(({ from }) => from)).toEqual([
    { podSelector: { matchLabels: Service.spec.selector } },
    { namespaceSelector: { matchLabels: { 'kubernetes.io/metadata.name': 'monitoring' } } },
  ]);
});

test('the schema check would catch a wrong type', async () => {
  const { DaemonSet, container } = await render();
  container.ports[0].containerPort = 'http';
  expect(() => validate([DaemonSet])).toThrow(/containerPort/);
});
