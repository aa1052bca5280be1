{{/* Helm reads every number in a values file as a float and prints large ones as 1e+06, hence `int` throughout. */}}
{{/* `helm upgrade --reuse-values` from 0.1.0 leaves later values unset, so they are read as `(.Values.a).b`. */}}

{{- define "warmline.name" -}}
{{- $name := ternary .Release.Name (printf "%s-warmline" .Release.Name) (contains "warmline" .Release.Name) -}}
{{- .Values.fullnameOverride | default $name | trunc 63 | trimSuffix "-" -}}
{{- end }}

{{- define "warmline.selector" -}}
app.kubernetes.io/name: warmline
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{- define "warmline.host" -}}
{{ include "warmline.name" . }}.{{ .Release.Namespace }}.svc
{{- end }}

{{- define "warmline.labels" -}}
{{ include "warmline.selector" . }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
{{- end }}

{{- define "warmline.metadata" -}}
name: {{ include "warmline.name" . }}
namespace: {{ .Release.Namespace | quote }}
labels:
  {{- include "warmline.labels" . | nindent 2 }}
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

{{/* The listeners that callers use, with spaces between them. */}}
{{- define "warmline.gateways" -}}
http grpc{{ if (.Values.terminate).enabled }} terminate{{ end }}
{{- end }}

{{/* The port of each listener that is on. */}}
{{- define "warmline.ports" -}}
{{- $ports := pick .Values.ports "http" "grpc" "admin" -}}
{{- if (.Values.terminate).enabled }}{{ $_ := set $ports "terminate" (.Values.ports.terminate | default 7229) }}{{ end -}}
{{- if ne (values $ports | toStrings | uniq | len) (len $ports) -}}
  {{- fail (printf "ports.%s must differ" (keys $ports | sortAlpha | join ", ports.")) -}}
{{- end -}}
{{- toYaml $ports -}}
{{- end }}

{{- define "warmline.listen" -}}
{{- $host := ternary "[::]" .Values.listenAddress (eq .Values.listenAddress "::") -}}
{{- $listen := dict -}}
{{- range $name, $port := include "warmline.ports" . | fromYaml -}}
  {{- $_ := set $listen $name (printf "%s:%d" $host (int $port)) -}}
{{- end -}}
{{- if .Values.hostSocket.enabled -}}
  {{- range include "warmline.gateways" . | splitList " " -}}
    {{- $_ := set $listen . (list (get $listen .) (printf "unix:/run/warmline/%s.sock" .)) -}}
  {{- end -}}
  {{- $_ := set $listen "socketMode" .Values.hostSocket.mode -}}
{{- end -}}
{{- toYaml $listen -}}
{{- end }}

{{/* With a surge, the new pod starts beside the old. A daemon will not replace a live socket, so hostSocket has none. */}}
{{- define "warmline.rollingUpdate" -}}
{{- $rollout := .Values.rollout -}}
{{- if not (or $rollout.maxSurge $rollout.maxUnavailable) -}}
  {{- fail "rollout.maxSurge is 0, so set rollout.maxUnavailable to the number of nodes to replace at once" -}}
{{- end -}}
{{- if or $rollout.maxUnavailable .Values.hostSocket.enabled -}}
maxSurge: 0
maxUnavailable: {{ toJson ($rollout.maxUnavailable | default $rollout.maxSurge) }}
{{- else -}}
maxSurge: {{ toJson $rollout.maxSurge }}
maxUnavailable: 0
{{- end -}}
{{- end }}

{{/* Fargate runs no DaemonSet, and a pod pending there would stall a rollout. Terms are alternatives, so each gets the rule. */}}
{{- define "warmline.affinity" -}}
{{- $notFargate := dict "key" "eks.amazonaws.com/compute-type" "operator" "NotIn" "values" (list "fargate") -}}
{{- $affinity := .Values.affinity | default dict | deepCopy -}}
{{- $node := $affinity.nodeAffinity | default dict -}}
{{- $terms := ($node.requiredDuringSchedulingIgnoredDuringExecution).nodeSelectorTerms | default (list dict) -}}
{{- range $terms -}}
  {{- $_ := set . "matchExpressions" (append (.matchExpressions | default list) $notFargate | uniq) -}}
{{- end -}}
{{- $_ := set $node "requiredDuringSchedulingIgnoredDuringExecution" (dict "nodeSelectorTerms" $terms) -}}
{{- toYaml (set $affinity "nodeAffinity" $node) -}}
{{- end }}

{{/* Kubernetes wants an option's value as text, and `value: 2` is easily written. */}}
{{- define "warmline.dnsConfig" -}}
{{- $dnsConfig := deepCopy . -}}
{{- range $dnsConfig.options -}}
  {{- if hasKey . "value" }}{{ $_ := set . "value" (toString .value) }}{{ end -}}
{{- end -}}
{{- toYaml $dnsConfig -}}
{{- end }}

{{/* The timings that `probes` is laid over. Readiness is slow to give up: the node has no other daemon to turn to. */}}
{{- define "warmline.probes" -}}
startup: { periodSeconds: 1, failureThreshold: 60 }
readiness: { periodSeconds: 2, timeoutSeconds: 2, failureThreshold: 10 }
liveness: { periodSeconds: 10, timeoutSeconds: 5, failureThreshold: 3 }
{{- end }}
