import { PodMonitor } from '@kubernetes-models/prometheus-operator/monitoring.coreos.com/v1/PodMonitor';
import { PrometheusRule } from '@kubernetes-models/prometheus-operator/monitoring.coreos.com/v1/PrometheusRule';
import { DaemonSet } from 'kubernetes-models/apps/v1/DaemonSet';
import { Deployment } from 'kubernetes-models/apps/v1/Deployment';
import { NetworkPolicy } from 'kubernetes-models/networking.k8s.io/v1/NetworkPolicy';
import { ConfigMap } from 'kubernetes-models/v1/ConfigMap';
import { Namespace } from 'kubernetes-models/v1/Namespace';
import { ResourceQuota } from 'kubernetes-models/v1/ResourceQuota';
import { Service } from 'kubernetes-models/v1/Service';
import { ServiceAccount } from 'kubernetes-models/v1/ServiceAccount';
import { outputOf } from '../../interop/support/clients.js';
import { tempFile } from '../../support/files.js';

const MODELS = {
  ConfigMap,
  DaemonSet,
  Deployment,
  Namespace,
  NetworkPolicy,
  PodMonitor,
  PrometheusRule,
  ResourceQuota,
  Service,
  ServiceAccount,
};

/** Throws unless each object fits its Kubernetes schema. */
export function validate(objects) {
  for (const object of objects) {
    const Model = MODELS[object.kind];
    if (object.apiVersion !== Model.apiVersion) throw new Error(`${object.kind} is not in ${object.apiVersion}`);
    new Model(object).validate();
  }
}

/** What `warmline check` prints for a file that must be valid. */
export function checkConfiguration(text) {
  const command = [process.execPath, 'dist/cli/main.js', 'check', tempFile(text, 'warmline.yaml')];
  return outputOf(command, { env: { NODE_NAME: 'node-1' } });
}

const RESTRICTED_VOLUMES =
  /^(configMap|csi|downwardAPI|emptyDir|ephemeral|image|persistentVolumeClaim|projected|secret)$/;

function containerViolations({ name, ports = [], securityContext }, pod) {
  const context = { ...pod.securityContext, ...securityContext };
  const { add = [], drop = [] } = context.capabilities ?? {};
  const broken = {
    hostPort: ports.some(({ hostPort }) => hostPort),
    privileged: context.privileged,
    allowPrivilegeEscalation: context.allowPrivilegeEscalation !== false,
    root: context.runAsNonRoot !== true || context.runAsUser === 0,
    capabilities: !drop.includes('ALL') || add.some((capability) => capability !== 'NET_BIND_SERVICE'),
    seccomp: !['RuntimeDefault', 'Localhost'].includes(context.seccompProfile?.type),
  };
  return Object.keys(broken).flatMap((rule) => (broken[rule] ? [`${name}: ${rule}`] : []));
}

/** Where a pod breaks Pod Security "restricted", in the fields that these manifests could set. */
export function restrictedViolations(pod) {
  const volumeTypes = pod.volumes.flatMap(({ name: _, ...source }) => Object.keys(source));
  return [
    ...['hostNetwork', 'hostPID', 'hostIPC'].filter((field) => pod[field]),
    ...volumeTypes.filter((type) => !RESTRICTED_VOLUMES.test(type)),
    ...[...(pod.initContainers ?? []), ...pod.containers].flatMap((container) => containerViolations(container, pod)),
  ];
}
