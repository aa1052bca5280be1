{{- range $key, $instead := dict "listen" "listenAddress, ports or hostSocket" "shutdown" "shutdown.delaySeconds or shutdown.graceSeconds" "warmFrom" "rollout.handover" }}
{{- if hasKey $.Values.config $key }}{{ fail (printf "config.%s is written by the chart: set %s instead" $key $instead) }}{{ end }}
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
    {{- if and .Values.rollout.handover (not .Values.hostSocket.enabled) }}
    warmFrom: http://{{ include "warmline.name" . }}:{{ int .Values.ports.admin }}
    {{- end }}
    {{- toYaml .Values.config | nindent 4 }}
