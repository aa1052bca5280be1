{{- if .Values.networkPolicy.enabled }}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "warmline.metadata" . | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "warmline.selector" . | nindent 6 }}
  policyTypes: [Ingress{{ if .Values.networkPolicy.egress }}, Egress{{ end }}]
  # By name, so that old and new pods are both admitted while a change of ports rolls out.
  ingress:
    {{- /* A rule with an empty `from` would admit everyone. */}}
    {{- with .Values.networkPolicy.callers }}
    - ports:
        {{- range include "warmline.gateways" $ | splitList " " }}
        - port: {{ . }}
        {{- end }}
      from:
        {{- toYaml . | nindent 8 }}
    {{- end }}
    - ports:
        - port: admin
      from:
        - podSelector:
            matchLabels:
              {{- include "warmline.selector" . | nindent 14 }}
        {{- with .Values.networkPolicy.monitoring }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
  {{- with .Values.networkPolicy.egress }}
  egress:
    - ports:
        - { port: 53, protocol: UDP }
        - { port: 53, protocol: TCP }
    - ports:
        - port: admin
      to:
        - podSelector:
            matchLabels:
              {{- include "warmline.selector" $ | nindent 14 }}
    {{- toYaml . | nindent 4 }}
  {{- end }}
{{- end }}
