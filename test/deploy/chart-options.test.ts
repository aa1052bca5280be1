import { expect, test } from 'vitest';
import { outputOf } from '../interop/support/clients.js';
import { CHART, HELM, render, tryToRender, valuesFile } from './support/chart.js';
import { checkConfiguration, restrictedViolations, validate } from './support/rules.js';

const DIGEST = `sha256:${'ab'.repeat(32)}`;
const SCHEDULING = {
  priorityClassName: 'system-node-critical',
  imagePullSecrets: [{ name: 'registry' }],
  tolerations: [{ key: 'gpu', operator: 'Exists' }],
  nodeSelector: { pool: 'web' },
  affinity: { nodeAffinity: { preferredDuringSchedulingIgnoredDuringExecution: [{ weight: 1, preference: {} }] } },
};
const strategy = (rollingUpdate) => ({ spec: { updateStrategy: { rollingUpdate } } });
const heap = (size) => ({ env: { NODE_OPTIONS: `--max-old-space-size=${size}` } });

/** For each option: its values, what they must render, and the Pod Security rules that they break. */
const OPTIONS = {
  defaults: [{}, heap(204)],
  tag: [{ image: { repository: 'r.test:5000/w', tag: '7' } }, { container: { image: 'r.test:5000/w:7' } }],
  digest: [{ image: { repository: 'r.test/w', digest: DIGEST } }, { container: { image: `r.test/w@${DIGEST}` } }],
  name: [
    { fullnameOverride: 'out' },
    { Service: { metadata: { name: 'out' } }, config: { warmFrom: 'http://out:7232' } },
  ],
  'IPv6 and ports': [
    { listenAddress: '::', ports: { admin: 9000 } },
    { config: { listen: { http: '[::]:7230', admin: '[::]:9000' }, warmFrom: 'http://warmline:9000' } },
  ],
  'large numbers': [
    { config: { limits: { maxQueued: 10_000_000 } }, shutdown: { graceSeconds: 1_000_000 } },
    {
      configText: expect.stringContaining('maxQueued: 10000000\n'),
      config: { shutdown: { grace: '1000000s' } },
      pod: { terminationGracePeriodSeconds: 1_000_020 },
    },
  ],
  'a bare off, which Helm reads as false': [
    'config: { defaults: { proxy: off, pool: { keepWarmFor: off, maxRequests: off, probe: off } } }',
    { config: { defaults: { pool: { keepWarmFor: false } } } },
  ],
  'service-account tokens': [
    `config: { access: { kubernetes: { audience: warmline, node: "\${NODE_NAME}" } } }`,
    { pod: { automountServiceAccountToken: true }, env: { NODE_NAME: { fieldRef: { fieldPath: 'spec.nodeName' } } } },
  ],
  secrets: [
    { secrets: ['api.example.com'] },
    {
      pod: { volumes: [{}, { name: 'secret-0', secret: { secretName: 'api.example.com', defaultMode: 0o440 } }] },
      container: { volumeMounts: [{}, { name: 'secret-0', mountPath: '/etc/warmline-secrets/api.example.com' }] },
    },
  ],
  rollout: [
    { rollout: { maxSurge: '10%', handover: false } },
    {
      DaemonSet: strategy({ maxSurge: '10%', maxUnavailable: 0 }),
      configText: expect.not.stringContaining('warmFrom'),
    },
  ],
  'rollout without surge': [
    { rollout: { maxUnavailable: '25%' } },
    {
      DaemonSet: strategy({ maxSurge: 0, maxUnavailable: '25%' }),
      configText: expect.not.stringContaining('warmFrom'),
    },
  ],
  'a surge of 0': [
    { rollout: { maxSurge: 0, maxUnavailable: 2 } },
    { DaemonSet: strategy({ maxSurge: 0, maxUnavailable: 2 }) },
  ],
  'ndots as a number': [
    { dnsConfig: { options: [{ name: 'ndots', value: 1 }, { name: 'edns0' }] } },
    { pod: { dnsConfig: { options: [{ name: 'ndots', value: '1' }, { name: 'edns0' }] } } },
  ],
  'no dnsConfig': [{ dnsConfig: null }, { pod: expect.not.objectContaining({ dnsConfig: expect.anything() }) }],
  probes: [
    { probes: { liveness: { failureThreshold: 6 } } },
    {
      container: { livenessProbe: { failureThreshold: 6, periodSeconds: 10 }, startupProbe: { failureThreshold: 60 } },
    },
  ],
  'volumes and envFrom': [
    {
      extraVolumes: [{ name: 'roots', configMap: { name: 'roots' } }],
      extraVolumeMounts: [{ name: 'roots', mountPath: '/etc/roots' }],
      envFrom: [{ secretRef: { name: 'proxy' } }],
    },
    {
      pod: { volumes: [{}, { name: 'roots' }] },
      container: { volumeMounts: [{}, { mountPath: '/etc/roots' }], envFrom: [{ secretRef: { name: 'proxy' } }] },
    },
  ],
  'host socket': [
    { hostSocket: { enabled: true } },
    {
      DaemonSet: strategy({ maxSurge: 0, maxUnavailable: 1 }),
      config: { listen: { grpc: ['0.0.0.0:7231', 'unix:/run/warmline/grpc.sock'], socketMode: '0666' } },
      configText: expect.not.stringContaining('warmFrom'),
    },
    ['hostPath', 'own-socket-directory: root', 'own-socket-directory: capabilities'],
  ],
  'host socket in a prepared folder': [{ hostSocket: { enabled: true, chown: false } }, {}, ['hostPath']],
  'memory in Gi': [{ resources: { limits: { memory: '1.5Gi' } }, heapPercent: 50 }, heap(768)],
  'memory in G': [{ resources: { limits: { memory: '2G' } } }, heap(762)],
  'no callers': [
    { networkPolicy: { callers: [] } },
    { NetworkPolicy: { spec: { ingress: [{ ports: [{ port: 'admin' }] }] } } },
  ],
  egress: [
    { networkPolicy: { egress: [{ ports: [{ port: 443 }] }] } },
    {
      NetworkPolicy: {
        spec: {
          policyTypes: ['Ingress', 'Egress'],
          egress: [{ ports: [{ port: 53 }, { port: 53 }] }, { ports: [{ port: 'admin' }] }, { ports: [{ port: 443 }] }],
        },
      },
    },
  ],
  'no network policy': [{ networkPolicy: { enabled: false } }, { objects: expect.objectContaining({ length: 5 }) }],
  otlp: [
    {
      otlp: {
        endpoint: 'http://$(HOST_IP):4317',
        protocol: 'grpc',
        sampleRatio: 0.00001,
        headersSecret: { name: 'otlp', key: 'headers' },
      },
    },
    {
      env: {
        OTEL_EXPORTER_OTLP_ENDPOINT: 'http://$(HOST_IP):4317',
        OTEL_EXPORTER_OTLP_PROTOCOL: 'grpc',
        OTEL_TRACES_SAMPLER_ARG: '0.00001',
        OTEL_EXPORTER_OTLP_HEADERS: { secretKeyRef: { name: 'otlp', key: 'headers' } },
      },
    },
  ],
  'pod monitor': [
    { podMonitor: { enabled: true, labels: { release: 'prometheus' } } },
    {
      PodMonitor: {
        metadata: { labels: { release: 'prometheus' } },
        spec: { podMetricsEndpoints: [{ port: 'admin' }] },
      },
    },
  ],
  scheduling: [SCHEDULING, { pod: SCHEDULING }],
  extras: [
    { podLabels: { team: 'net' }, podAnnotations: { note: 'x' }, extraEnv: [{ name: 'NO_PROXY', value: '.svc' }] },
    {
      DaemonSet: { spec: { template: { metadata: { labels: { team: 'net' }, annotations: { note: 'x' } } } } },
      env: { NO_PROXY: '.svc' },
    },
  ],
};

test.each(Object.keys(OPTIONS))('renders valid objects and a valid configuration: %s', async (option) => {
  const [values, expected, violations = []] = OPTIONS[option];
  await outputOf([HELM, 'lint', '--strict', CHART, '-f', valuesFile(values)]);
  const chart = await render(values);
  validate(chart.objects);
  expect(chart).toMatchObject(expected);
  expect(restrictedViolations(chart.pod)).toEqual(violations);
  await checkConfiguration(chart.configText);
});

test('pods restart for a change to listen, and not for one that the daemon reloads', async () => {
  const podOf = async (values) => (await render(values)).DaemonSet.spec.template;
  const original = await podOf({});
  expect(await podOf({ config: { origins: [{ match: 'https://api.example.com' }] } })).toEqual(original);
  expect(await podOf({ listenAddress: '::' })).not.toEqual(original);
});

test('two releases in a namespace share neither names nor pods', async () => {
  const [first, second] = [await render(), await render({}, 'second')];
  expect(second.config.warmFrom).toBe('http://second-warmline:7232');
  expect(second.DaemonSet.spec.template.metadata.labels).not.toMatchObject(first.Service.spec.selector);
});

test.each([
  [{ podMonitr: {} }, /podMonitr/],
  [{ ports: { http: 80 } }, /ports.http/],
  [{ ports: { http: 7231 } }, /must differ/],
  [{ image: { tag: 1.1 } }, /image.tag/],
  [{ rollout: { maxSurge: 0 } }, /maxSurge/],
  [{ rollout: { maxUnavailable: '0%' } }, /maxUnavailable/],
  [{ probes: { liveness: { period: 1 } } }, /period/],
  [{ terminate: { enabled: true } }, /needs terminate.caSecret/],
  [{ terminate: { enabled: true, caSecret: 'ca' }, ports: { http: 7229 } }, /ports.terminate must differ/],
  [{ terminate: { enabled: true, caSecret: 'ca' }, config: { ca: { certFile: 'a' } } }, /set only one/],
  [{ inject: { enabled: true, bundleConfigMap: 'roots' } }, /needs terminate.enabled/],
  [{ inject: { enabled: true }, terminate: { enabled: true, caSecret: 'ca' } }, /needs inject.bundleConfigMap/],
  [{ hostSocket: { mode: 438 } }, /hostSocket.mode/],
  [{ resources: { limits: { memory: '512m' } } }, /limits.memory/],
  [{ otlp: { headersSecret: { name: 'otlp' } } }, /key/],
  [{ config: { access: null } }, /access/],
  [{ config: { shutdown: { delay: '1s' } } }, /set shutdown.delaySeconds/],
])('refuses %j', async (values, reason) => {
  expect(await tryToRender(values)).toMatchObject({ code: 1, stderr: expect.stringMatching(reason) });
});
