import { readFileSync } from 'node:fs';
import { Pod } from 'kubernetes-models/v1/Pod';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { admit } from './support/admission.js';
import { objectsIn, render, tryToRender } from './support/chart.js';

const example = (name) => readFileSync(`deploy/cert-manager/${name}`, 'utf8');
const VALUES = parse(example('values.yaml'));
const PROXY = 'http://warmline.egress.svc:7229';
const BUNDLE = '/etc/warmline-trust/ca-bundle.crt';

const app = (more) => ({ name: 'app', image: 'app', ...more });
const podWith = (spec, metadata = {}) => ({ metadata, spec: { containers: [app()], ...spec } });
const envOf = ({ env }) => Object.fromEntries(env.map(({ name, value, valueFrom }) => [name, value ?? valueFrom]));

let rendered;
const chart = () => (rendered ??= render(VALUES));
const admitted = async (pod) => admit((await chart()).MutatingAdmissionPolicy, pod);

test('containers and init containers get the variables and the bundle, and keep what they had', async () => {
  const own = {
    env: [{ name: 'MODE', value: 'x' }],
    volumeMounts: [{ name: 'data', mountPath: '/etc/warmline-trustee' }],
  };
  const pod = await admitted(
    podWith({
      containers: [app(own), app({ name: 'worker' })],
      initContainers: [app({ name: 'migrate' })],
      volumes: [{ name: 'data', emptyDir: {} }],
    }),
  );
  new Pod(pod).validate();
  const { containers, initContainers, volumes } = pod.spec;
  expect(volumes.at(-1)).toEqual({ name: 'warmline-trust', configMap: { name: 'warmline-bundle', optional: true } });
  expect([volumes.length, containers[0].env[0], containers[0].volumeMounts[0]]).toEqual([
    2,
    own.env[0],
    own.volumeMounts[0],
  ]);
  for (const container of [...containers, ...initContainers]) {
    const env = envOf(container);
    expect(env).toMatchObject({
      HTTPS_PROXY: PROXY,
      https_proxy: PROXY,
      SSL_CERT_FILE: BUNDLE,
      no_proxy: env.NO_PROXY,
    });
    expect(env).not.toHaveProperty('HTTP_PROXY');
    expect(env.NO_PROXY.split(',')).toEqual(
      expect.arrayContaining(['.svc', '.cluster.local', '$(KUBERNETES_SERVICE_HOST)', '169.254.169.254']),
    );
    expect(env.JAVA_TOOL_OPTIONS).toMatch(
      /proxyPort=7229 .*\|\*\.svc\|.*trustStore=\/etc\/warmline-trust\/truststore.p12$/,
    );
    expect(container.volumeMounts.at(-1)).toEqual({
      name: 'warmline-trust',
      mountPath: '/etc/warmline-trust',
      readOnly: true,
    });
  }
  expect(await admitted(pod)).toBe(pod);
});

test('a pod with no init containers gets none', async () => {
  expect(Object.keys((await admitted(podWith())).spec)).toEqual(['containers', 'volumes']);
});

test("a container's own NO_PROXY and Java options stay, and no other spelling outranks them", async () => {
  const valueFrom = { configMapKeyRef: { name: 'app', key: 'java' } };
  const env = [
    { name: 'NO_PROXY', value: 'own' },
    { name: 'JAVA_TOOL_OPTIONS', valueFrom },
  ];
  const [container] = (await admitted(podWith({ containers: [app({ env })] }))).spec.containers;
  expect(container.env.filter(({ name }) => /no_proxy|java/i.test(name))).toEqual(env);
  expect(envOf(container).HTTPS_PROXY).toBe(PROXY);
});

test.each([
  { env: [{ name: 'https_proxy', value: 'http://own' }] },
  { env: [{ name: 'HTTPS_PROXY', value: '' }] },
  { env: [{ name: 'ALL_PROXY', value: 'socks5://own' }] },
  { env: [{ name: 'REQUESTS_CA_BUNDLE', value: '/own' }] },
  { volumeMounts: [{ name: 'own', mountPath: '/etc/warmline-trust' }] },
  { volumeMounts: [{ name: 'own', mountPath: '/etc/warmline-trust/ca-bundle.crt' }] },
  { volumeDevices: [{ name: 'own', devicePath: '/etc/warmline-trust' }] },
])('a container with %j is left alone, and its neighbour is not', async (own) => {
  const initContainers = [app({ ...own, name: 'first' })];
  const { spec } = await admitted(podWith({ containers: [app(own), app({ name: 'other' })], initContainers }));
  expect([spec.containers[0], spec.initContainers]).toEqual([app(own), initContainers]);
  expect(envOf(spec.containers[1]).HTTPS_PROXY).toBe(PROXY);
});

test.each([
  ['opts out by label', podWith({}, { labels: { 'warmline/inject': 'disabled' } })],
  ['opts out by annotation', podWith({}, { annotations: { 'warmline/inject': 'False' } })],
  ['has a sidecar daemon', objectsIn(readFileSync('deploy/sidecar/deployment.yaml', 'utf8'))[1].spec.template],
  ['carries the name label of the daemon', podWith({}, { labels: { 'app.kubernetes.io/name': 'warmline' } })],
  ['mirrors a static pod', podWith({}, { annotations: { 'kubernetes.io/config.mirror': 'x' } })],
  ["uses the node's resolver", podWith({ dnsPolicy: 'Default' })],
  ["is on the node's network", podWith({ hostNetwork: true, dnsPolicy: 'ClusterFirst' })],
  ['runs Windows', podWith({ os: { name: 'windows' } })],
  ['selects Windows', podWith({ nodeSelector: { 'kubernetes.io/os': 'windows' } })],
  ['runs on Fargate', podWith({}, { labels: { 'eks.amazonaws.com/fargate-profile': 'p' } })],
  ['has a volume of the same name', podWith({ volumes: [{ name: 'warmline-trust', emptyDir: {} }] })],
])('a pod that %s is left alone', async (_, pod) => {
  expect(await admitted(pod)).toBe(pod);
});

test.each([
  podWith({ hostNetwork: true, dnsPolicy: 'ClusterFirstWithHostNet' }),
  podWith({ os: { name: 'linux' }, nodeSelector: { pool: 'web' } }, { labels: { 'warmline/inject': 'enabled' } }),
  podWith({ dnsPolicy: 'ClusterFirst' }, { labels: { 'app.kubernetes.io/name': 'shop' }, annotations: { a: 'b' } }),
])('%j is changed', async (pod) => {
  expect(envOf((await admitted(pod)).spec.containers[0]).HTTPS_PROXY).toBe(PROXY);
});

test("the daemon's own pods are left alone", async () => {
  const { template } = (await chart()).DaemonSet.spec;
  expect(await admitted(template)).toBe(template);
});

test('neither a failure nor a missing bundle blocks a pod, and only creation is matched', async () => {
  const { MutatingAdmissionPolicy: policy, MutatingAdmissionPolicyBinding: binding } = await chart();
  expect(policy.spec).toMatchObject({
    failurePolicy: 'Ignore',
    matchConstraints: { resourceRules: [{ operations: ['CREATE'], resources: ['pods'] }] },
  });
  expect(binding.spec).toMatchObject({
    policyName: policy.metadata.name,
    paramRef: { parameterNotFoundAction: 'Allow' },
  });
});

test('the port, HTTP, more direct hosts and the key of the bundle can be chosen', async () => {
  const inject = { enabled: true, bundleConfigMap: 'roots', bundleKey: 'a.pem', http: true, noProxy: ['10.0.0.0/8'] };
  const { MutatingAdmissionPolicy: policy } = await render({ ...VALUES, ports: { terminate: 8000 }, inject });
  const env = envOf(admit(policy, podWith()).spec.containers[0]);
  expect(env).toMatchObject({
    http_proxy: 'http://warmline.egress.svc:8000',
    NO_PROXY: expect.stringMatching(/^localhost,.*,10.0.0.0\/8$/),
    NODE_EXTRA_CA_CERTS: '/etc/warmline-trust/a.pem',
  });
  expect(env).not.toHaveProperty('JAVA_TOOL_OPTIONS');
});

test('with tokens, inject needs access.anonymous', async () => {
  const withAccess = (access) => tryToRender({ ...VALUES, config: { access } });
  expect((await withAccess({ kubernetes: {} })).stderr).toContain('set config.access.anonymous');
  expect((await withAccess({ kubernetes: {}, anonymous: true })).code).toBe(0);
});

test("the cert-manager example's objects name each other, and the intermediate is constrained", async () => {
  const objects = objectsIn(example('ca.yaml'));
  const find = (kind, isIt) => objects.find((object) => object.kind === kind && isIt(object));
  const certificateIn = (secret) => find('Certificate', ({ spec }) => spec.secretName === secret);
  const { spec: intermediate } = certificateIn(VALUES.terminate.caSecret);
  const issuer = find('Issuer', ({ metadata }) => metadata.name === intermediate.issuerRef.name);
  expect([intermediate.isCA, certificateIn(issuer.spec.ca.secretName).spec.isCA]).toEqual([true, true]);
  expect(intermediate.nameConstraints.permitted.dnsDomains).toContain(new URL(VALUES.config.origins[0].match).hostname);

  const { MutatingAdmissionPolicyBinding: binding } = await chart();
  expect(parse(example('bundle.yaml'))).toMatchObject({
    metadata: { name: binding.spec.paramRef.name },
    spec: {
      target: {
        configMap: { key: BUNDLE.split('/').at(-1) },
        additionalFormats: { pkcs12: { key: VALUES.inject.trustStoreKey } },
        namespaceSelector: binding.spec.matchResources.namespaceSelector,
      },
    },
  });
});

test('the docs give the NO_PROXY that the policy does', async () => {
  const { NO_PROXY } = envOf((await admitted(podWith())).spec.containers[0]);
  expect(readFileSync('docs/deployment.md', 'utf8')).toContain(NO_PROXY.replace('.egress.', '.warmline.'));
});
