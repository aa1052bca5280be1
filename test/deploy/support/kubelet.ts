import { chmodSync, chownSync, mkdirSync, renameSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFailed, onTestFinished } from 'vitest';
import { outputOf, run } from '../../interop/support/clients.js';
import { tempDir } from '../../support/files.js';
import { until } from '../../support/wait.js';
import { IMAGE } from './image.js';

const FIELDS = {
  'spec.nodeName': 'node-1',
  'status.hostIP': '127.0.0.1',
  'metadata.name': 'warmline-1',
  'metadata.namespace': 'egress',
};

/** Writes a new version of a ConfigMap or Secret volume, and swaps `..data` to it. */
function project(dir, files, { version = 1, mode = 0o644, group = 0 } = {}) {
  mkdirSync(join(dir, `..${version}`));
  for (const [name, content] of Object.entries(files)) {
    writeFileSync(join(dir, `..${version}`, name), content, { mode });
    chownSync(join(dir, `..${version}`, name), 0, group);
    if (version === 1) symlinkSync(`..data/${name}`, join(dir, name));
  }
  symlinkSync(`..${version}`, join(dir, '..data_tmp'));
  renameSync(join(dir, '..data_tmp'), join(dir, '..data'));
}

function prepareVolume({ configMap, secret, hostPath }, chart, secrets) {
  const dir = hostPath?.path ?? tempDir();
  mkdirSync(dir, { recursive: true });
  chmodSync(dir, 0o755);
  const group = chart.pod.securityContext.fsGroup;
  if (configMap) project(dir, chart.ConfigMap.data);
  if (secret) project(dir, secrets[secret.secretName], { mode: secret.defaultMode, group });
  return dir;
}

function containerArguments(container, pod, volumes) {
  const context = { ...pod.securityContext, ...container.securityContext };
  const { add = [], drop = [] } = context.capabilities;
  return [
    `--user=${context.runAsUser}:${context.runAsGroup}`,
    `--group-add=${context.fsGroup}`,
    `--read-only=${context.readOnlyRootFilesystem}`,
    ...(context.allowPrivilegeEscalation ? [] : ['--security-opt=no-new-privileges']),
    ...drop.map((name) => `--cap-drop=${name}`),
    ...add.map((name) => `--cap-add=${name}`),
    ...(container.env ?? []).map((it) => `--env=${it.name}=${it.value ?? FIELDS[it.valueFrom.fieldRef.fieldPath]}`),
    ...container.volumeMounts.map((it) => `--volume=${volumes[it.name]}:${it.mountPath}:${it.readOnly ? 'ro' : 'rw'}`),
    ...(container.command ? [`--entrypoint=${JSON.stringify(container.command)}`] : []),
    IMAGE,
    ...(container.args ?? []),
  ];
}

/**
 * Runs the rendered chart's pod on `node` with podman, as a kubelet would, until its readiness probe passes.
 * `secrets` holds each Secret's files, and `endpoint` is the pod that the Service's name leads to.
 */
export async function startPod({ podman, node, chart, secrets = {}, endpoint }) {
  const { pod, container } = chart;
  const { name, address } = await node.addPod();
  const volumes = Object.fromEntries(pod.volumes.map((volume) => [volume.name, prepareVolume(volume, chart, secrets)]));
  const runInPod = (flags, spec) =>
    outputOf([
      ...[...podman, 'run', ...flags, '--pull=never', '--http-proxy=false', '--read-only-tmpfs=false'],
      ...['--ulimit=nofile=4096:4096', '--ulimit=nproc=4096:4096', `--network=ns:/run/netns/${name}`],
      '--dns=127.0.0.1',
      ...(endpoint ? [`--add-host=${chart.Service.metadata.name}:${endpoint.address}`] : []),
      ...containerArguments(spec, pod, volumes),
    ]);
  for (const init of pod.initContainers ?? []) await runInPod(['--rm'], init);
  await runInPod(['--detach', `--name=${name}`], container);

  let log = '';
  onTestFailed(() => console.error(log));
  onTestFinished(async () => {
    const { stdout, stderr } = await run([...podman, 'logs', name]);
    log = stdout + stderr;
    await outputOf([...podman, 'rm', '--force', '--time=0', name]);
  });

  const urlOf = (port) => `http://${address}:${container.ports.find((it) => it.name === port).containerPort}`;
  const passes = async ({ httpGet }) =>
    (await run([...node.launcher, 'curl', '--fail', '--max-time', '5', urlOf(httpGet.port) + httpGet.path])).code === 0;
  await until(() => passes(container.readinessProbe), 60_000);
  expect([await passes(container.startupProbe), await passes(container.livenessProbe)]).toEqual([true, true]);

  return {
    address,
    urlOf,
    isReady: () => passes(container.readinessProbe),
    exec: (command) => outputOf([...podman, 'exec', name, ...command]),
    updateConfigMap: ({ data }) => project(volumes.config, data, { version: 2 }),
    terminate: () => outputOf([...podman, 'kill', '--signal=TERM', name]),
    exitCode: async () => Number(await outputOf([...podman, 'wait', name])),
  };
}
