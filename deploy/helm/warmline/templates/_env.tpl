{{/* The chart's own variables. */}}
{{- define "warmline.ownEnv" -}}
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
{{- end }}

{{/*
The chart's variables and then extraEnv, with each name once, because Helm 4 refuses a duplicate.
1. Of two with one name, the later wins, and $(NAME) in its value stands for the earlier one's.
2. The kubelet expands $(NAME) only from variables further up. So the winner stays where it is, below all that it may
   refer to, unless a variable in between refers to it. Then it takes the earlier one's place.
*/}}
{{- define "warmline.env" -}}
{{- $merged := list -}}
{{- range $next := concat (include "warmline.ownEnv" . | fromYamlArray) (.Values.extraEnv | default list | deepCopy) -}}
  {{- $reference := printf "$(%s)" $next.name -}}
  {{- $inPlace := list -}}
  {{- $without := list -}}
  {{- $isReplacing := false -}}
  {{- $isReferredTo := false -}}
  {{- range $earlier := $merged -}}
    {{- if eq $earlier.name $next.name -}}
      {{- if and (kindIs "string" $earlier.value) (kindIs "string" $next.value) -}}
        {{- $_ := set $next "value" (replace $reference $earlier.value $next.value) -}}
      {{- end -}}
      {{- $isReplacing = true -}}
      {{- $inPlace = append $inPlace $next -}}
    {{- else -}}
      {{- $isReferredTo = or $isReferredTo (and $isReplacing (contains $reference (toString $earlier.value))) -}}
      {{- $inPlace = append $inPlace $earlier -}}
      {{- $without = append $without $earlier -}}
    {{- end -}}
  {{- end -}}
  {{- $merged = ternary $inPlace (append $without $next) $isReferredTo -}}
{{- end -}}
{{- toYaml $merged -}}
{{- end }}

{{/* What a pod must reach directly: itself, the cluster, the daemon, and the clouds' credential endpoints. */}}
{{- define "warmline.noProxy" -}}
{{- $cluster := list ".svc" ".cluster.local" "kubernetes.default" "$(KUBERNETES_SERVICE_HOST)" (include "warmline.host" .) -}}
{{- $clouds := list "169.254.169.254" "169.254.170.23" "fd00:ec2::254" "fd00:ec2::23" "metadata.google.internal" -}}
{{- concat (list "localhost" "127.0.0.1" "::1") $cluster $clouds ((.Values.inject).noProxy | default list) | uniq | join "," -}}
{{- end }}

{{/* The variables that send a pod's programs through the daemon, as a mapping. */}}
{{- define "warmline.callerEnv" -}}
{{- $inject := .Values.inject -}}
{{- $host := include "warmline.host" . -}}
{{- $port := (include "warmline.ports" . | fromYaml).terminate | int -}}
{{- $noProxy := include "warmline.noProxy" . -}}
{{- $schemes := ternary (list "https" "http") (list "https") (eq $inject.http true) -}}
{{- $env := dict "NO_PROXY" $noProxy "no_proxy" $noProxy "NODE_USE_ENV_PROXY" "1" -}}
{{- $java := list -}}
{{- range $schemes -}}
  {{- range list (printf "%s_proxy" .) (printf "%s_PROXY" (upper .)) -}}
    {{- $_ := set $env . (printf "http://%s:%d" $host $port) -}}
  {{- end -}}
  {{- $java = append $java (printf "-D%s.proxyHost=%s -D%s.proxyPort=%d" . $host . $port) -}}
{{- end -}}
{{- range include "warmline.trustVariables" . | splitList " " -}}
  {{- $_ := set $env . (printf "%s/%s" (include "warmline.bundleFolder" $) ($inject.bundleKey | default "ca-bundle.crt")) -}}
{{- end -}}
{{- with $inject.trustStoreKey -}}
  {{- /* Java writes a suffix as *.svc, and an IPv6 address in brackets. */ -}}
  {{- $direct := list -}}
  {{- range splitList "," $noProxy -}}
    {{- $direct = append $direct (ternary (printf "[%s]" .) (regexReplaceAll "^\\." . "*.") (contains "::" .)) -}}
  {{- end -}}
  {{- $java = append $java (printf "-Dhttp.nonProxyHosts=%s" (join "|" $direct)) -}}
  {{- $java = append $java (printf "-Djavax.net.ssl.trustStore=%s/%s" (include "warmline.bundleFolder" $) .) -}}
  {{- $_ := set $env "JAVA_TOOL_OPTIONS" (join " " $java) -}}
{{- end -}}
{{- toYaml $env -}}
{{- end }}

{{- define "warmline.trustVariables" -}}
SSL_CERT_FILE CURL_CA_BUNDLE REQUESTS_CA_BUNDLE AWS_CA_BUNDLE GIT_SSL_CAINFO NODE_EXTRA_CA_CERTS GRPC_DEFAULT_SSL_ROOTS_FILE_PATH
{{- end }}

{{- define "warmline.bundleFolder" }}/etc/warmline-trust{{ end }}
