{{/* Helm reads every number in a values file as a float and prints large ones as 1e+06, hence `int` throughout. */}}

{{- define "warmline.name" -}}
{{- $name := ternary .Release.Name (printf "%s-warmline" .Release.Name) (contains "warmline" .Release.Name) -}}
{{- .Values.fullnameOverride | default $name | trunc 63 | trimSuffix "-" -}}
{{- end }}

{{- define "warmline.selector" -}}
app.kubernetes.io/name: warmline
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{- define "warmline.metadata" -}}
name: {{ include "warmline.name" . }}
namespace: {{ .Release.Namespace | quote }}
labels:
  {{- include "warmline.selector" . | nindent 2 }}
  app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
  app.kubernetes.io/managed-by: {{ .Release.Service }}
{{- end }}

{{- define "warmline.image" -}}
{{- with .Values.image -}}
{{ .repository }}{{ if .digest }}@{{ .digest }}{{ else }}:{{ .tag | default $.Chart.AppVersion }}{{ end }}
{{- end -}}
{{- end }}

{{- define "warmline.heapMiB" -}}
{{- $limit := .Values.resources.limits.memory -}}
{{- $unitBytes := get (dict "M" 1e6 "G" 1e9 "Mi" 1048576 "Gi" 1073741824) (regexFind "[MG]i?$" $limit) -}}
{{- divf (mulf (regexFind "^[0-9.]+" $limit) $unitBytes .Values.heapPercent) 100 1048576 | int -}}
{{- end }}

{{- define "warmline.listen" -}}
{{- if ne (values .Values.ports | toStrings | uniq | len) 3 }}{{ fail "ports.http, ports.grpc and ports.admin must differ" }}{{ end -}}
{{- $host := ternary "[::]" .Values.listenAddress (eq .Values.listenAddress "::") -}}
{{- $listen := dict -}}
{{- range $name, $port := .Values.ports -}}
  {{- $_ := set $listen $name (printf "%s:%d" $host (int $port)) -}}
{{- end -}}
{{- if .Values.hostSocket.enabled -}}
  {{- range list "http" "grpc" -}}
    {{- $_ := set $listen . (list (get $listen .) (printf "unix:/run/warmline/%s.sock" .)) -}}
  {{- end -}}
  {{- $_ := set $listen "socketMode" .Values.hostSocket.mode -}}
{{- end -}}
{{- toYaml $listen -}}
{{- end }}

{{- define "warmline.env" -}}
- name: NODE_OPTIONS
  value: --max-old-space-size={{ include "warmline.heapMiB" . }}
{{- range $name, $field := dict "NODE_NAME" "spec.nodeName" "HOST_IP" "status.hostIP" "POD_NAME" "metadata.name" "POD_NAMESPACE" "metadata.namespace" }}
- name: {{ $name }}
  valueFrom:
    fieldRef:
      fieldPath: {{ $field }}
{{- end }}
{{- if .Values.otlp.endpoint }}
- name: OTEL_EXPORTER_OTLP_ENDPOINT
  value: {{ .Values.otlp.endpoint | quote }}
- name: OTEL_EXPORTER_OTLP_PROTOCOL
  value: {{ .Values.otlp.protocol }}
- name: OTEL_TRACES_SAMPLER
  value: parentbased_traceidratio
- name: OTEL_TRACES_SAMPLER_ARG
  value: {{ .Values.otlp.sampleRatio | toJson | quote }}
- name: OTEL_RESOURCE_ATTRIBUTES
  value: k8s.node.name=$(NODE_NAME),k8s.namespace.name=$(POD_NAMESPACE),k8s.pod.name=$(POD_NAME)
{{- with .Values.otlp.headersSecret }}
- name: OTEL_EXPORTER_OTLP_HEADERS
  valueFrom:
    secretKeyRef:
      {{- toYaml . | nindent 6 }}
{{- end }}
{{- end }}
{{- with .Values.extraEnv }}
{{ toYaml . }}
{{- end }}
{{- end }}
