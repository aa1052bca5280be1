{{- range $key, $instead := dict "listen" "listenAddress, ports or hostSocket" "shutdown" "shutdown.delaySeconds or shutdown.graceSeconds" "warmFrom" "rollout.handover" }}
{{- if hasKey $.Values.config $key }}{{ fail (printf "config.%s is written by the chart: set %s instead" $key $instead) }}{{ end }}
{{- end }}
{{- $caSecret := and (.Values.terminate).enabled .Values.terminate.caSecret }}
{{- if and $caSecret (hasKey .Values.config "ca") }}{{ fail "config.ca is written by the chart where terminate.caSecret is set: set only one" }}{{ end }}
{{- if and (.Values.terminate).enabled (not $caSecret) (not .Values.config.ca) }}
{{- fail "terminate.enabled needs terminate.caSecret, a kubernetes.io/tls Secret that holds a CA" }}
{{- end -}}
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "warmline.metadata" . | nindent 2 }}
data:
  warmline.yaml: |
    listen:
      {{- include "warmline.listen" . | nindent 6 }}
    shutdown:
      delay: {{ int .Values.shutdown.delaySeconds }}s
      grace: {{ int .Values.shutdown.graceSeconds }}s
    {{- if and .Values.rollout.handover (include "warmline.rollingUpdate" . | fromYaml).maxSurge }}
    warmFrom: http://{{ include "warmline.name" . }}:{{ int .Values.ports.admin }}
    {{- end }}
    {{- if $caSecret }}
    ca:
      certFile: /etc/warmline-ca/tls.crt
      keyFile: /etc/warmline-ca/tls.key
    {{- end }}
    {{- toYaml .Values.config | nindent 4 }}
