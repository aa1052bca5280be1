{{- define "warmline.injection" -}}
{{- /* Every container is named, in its order, so that the merge has no reason to move one. */ -}}
Object{
  spec: Object.spec{
    volumes: [Object.spec.volumes{
      name: "warmline-trust",
      configMap: Object.spec.volumes.configMap{name: {{ toJson .bundle }}, optional: true}
    }],
    {{ .field }}: object.spec.{{ .field }}.map(c, c.name in variables.leftAlone
      ? Object.spec.{{ .field }}{name: c.name}
      : Object.spec.{{ .field }}{
        name: c.name,
        env: variables.env
          .filter(v, !has(c.env) || !c.env.exists(own, own.name.upperAscii() == v.name.upperAscii()))
          .map(v, Object.spec.{{ .field }}.env{name: v.name, value: v.value}),
        volumeMounts: [Object.spec.{{ .field }}.volumeMounts{
          name: "warmline-trust", mountPath: {{ toJson .folder }}, readOnly: true
        }]
      })
  }
}
{{- end }}

{{- if (.Values.inject).enabled }}
{{- if not (.Values.terminate).enabled }}{{ fail "inject.enabled needs terminate.enabled" }}{{ end }}
{{- $bundle := required "inject.enabled needs inject.bundleConfigMap, the ConfigMap with the roots that pods trust" .Values.inject.bundleConfigMap }}
{{- $access := .Values.config.access }}
{{- if and (or (kindIs "map" $access.kubernetes) $access.tokens) (not (has (lower (toString $access.anonymous)) (list "true" "on" "yes"))) }}
{{- fail "inject.enabled gives pods no token, so every call of theirs would be refused: set config.access.anonymous to true" }}
{{- end }}
{{- $folder := include "warmline.bundleFolder" . }}
{{- /* These objects are in no namespace, so their name holds the release's. */}}
{{- $name := printf "%s.%s" (include "warmline.name" .) .Release.Namespace }}
apiVersion: admissionregistration.k8s.io/v1
kind: MutatingAdmissionPolicy
metadata:
  name: {{ $name }}
  labels:
    {{- include "warmline.labels" . | nindent 4 }}
spec:
  # A pod that cannot be changed is created as it is.
  failurePolicy: Ignore
  # A second round would reach the containers that webhooks add, such as a mesh's proxy.
  reinvocationPolicy: Never
  paramKind: { apiVersion: v1, kind: ConfigMap }
  matchConstraints:
    resourceRules:
      - apiGroups: [""]
        apiVersions: [v1]
        operations: [CREATE]
        resources: [pods]
  matchConditions:
    {{- range $kind := list "labels" "annotations" }}
    - name: not-opted-out-in-{{ $kind }}
      expression: >-
        !has(object.metadata.{{ $kind }}) || !("warmline/inject" in object.metadata.{{ $kind }}) ||
        !(object.metadata.{{ $kind }}["warmline/inject"].lowerAscii() in ["disabled", "false", "off", "no"])
    {{- end }}
    - name: not-the-daemon
      expression: >-
        !has(object.metadata.labels) || !("app.kubernetes.io/name" in object.metadata.labels) ||
        object.metadata.labels["app.kubernetes.io/name"] != "warmline"
    - name: has-no-sidecar-daemon
      expression: >-
        !object.spec.containers.exists(c, c.name == "warmline") &&
        (!has(object.spec.initContainers) || !object.spec.initContainers.exists(c, c.name == "warmline"))
    # The API server refuses a static pod's mirror if it names a ConfigMap.
    - name: not-a-mirror-pod
      expression: >-
        !has(object.metadata.annotations) || !("kubernetes.io/config.mirror" in object.metadata.annotations)
    - name: resolves-services
      expression: >-
        (has(object.spec.dnsPolicy) ? object.spec.dnsPolicy : "ClusterFirst") in
        (has(object.spec.hostNetwork) && object.spec.hostNetwork
        ? ["ClusterFirstWithHostNet"] : ["ClusterFirstWithHostNet", "ClusterFirst"])
    # Windows and Fargate nodes have no daemon.
    - name: runs-beside-a-daemon
      expression: >-
        (!has(object.spec.os) || object.spec.os.name != "windows") &&
        (!has(object.spec.nodeSelector) || !("kubernetes.io/os" in object.spec.nodeSelector) ||
        object.spec.nodeSelector["kubernetes.io/os"] != "windows") &&
        (!has(object.metadata.labels) || !("eks.amazonaws.com/fargate-profile" in object.metadata.labels))
    # A volume with two sources is invalid. This also skips the copy of a pod that was changed before.
    - name: volume-name-is-free
      expression: >-
        !has(object.spec.volumes) || !object.spec.volumes.exists(v, v.name == "warmline-trust")
  variables:
    - name: env
      expression: |-
        [
          {{- range $key, $value := include "warmline.callerEnv" . | fromYaml }}
          {{ dict "name" $key "value" $value | toJson }},
          {{- end }}
        ]
    # Our proxy would fail with a container's own roots, and our roots with its own proxy.
    - name: leftAlone
      expression: >-
        (object.spec.containers + (has(object.spec.initContainers) ? object.spec.initContainers : []))
        .filter(c,
        has(c.env) && c.env.exists(own, own.name.upperAscii() in
        {{ concat (list "HTTPS_PROXY" "HTTP_PROXY" "ALL_PROXY") (include "warmline.trustVariables" . | splitList " ") | toJson }}) ||
        has(c.volumeMounts) && c.volumeMounts.exists(m, (m.mountPath + "/").startsWith("{{ $folder }}/")) ||
        has(c.volumeDevices) && c.volumeDevices.exists(d, (d.devicePath + "/").startsWith("{{ $folder }}/")))
        .map(c, c.name)
  # Each brings the volume, so that neither leaves a mount without it if the other fails.
  mutations:
    - patchType: ApplyConfiguration
      applyConfiguration:
        expression: |-
          {{- include "warmline.injection" (dict "field" "containers" "bundle" $bundle "folder" $folder) | nindent 10 }}
    - patchType: ApplyConfiguration
      applyConfiguration:
        expression: |-
          !has(object.spec.initContainers) ? Object{} :
          {{- include "warmline.injection" (dict "field" "initContainers" "bundle" $bundle "folder" $folder) | nindent 10 }}
---
apiVersion: admissionregistration.k8s.io/v1
kind: MutatingAdmissionPolicyBinding
metadata:
  name: {{ $name }}
  labels:
    {{- include "warmline.labels" . | nindent 4 }}
spec:
  policyName: {{ $name }}
  # Looked up in the pod's namespace. Where the bundle has not arrived, pods stay as they are and call directly.
  paramRef:
    name: {{ $bundle | quote }}
    parameterNotFoundAction: Allow
  matchResources:
    namespaceSelector:
      matchLabels:
        warmline/inject: {{ .Values.inject.namespaceLabelValue | default "enabled" | quote }}
{{- end }}
