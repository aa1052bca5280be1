{{- $class := .Values.priorityClassName | default "" }}
{{- if and (hasPrefix "system-" $class) (ne (.Values.resourceQuota).enabled false) }}
# GKE creates a pod of a system priority class only in a namespace with a quota for that class. It is no real limit.
apiVersion: v1
kind: ResourceQuota
metadata:
  {{- include "warmline.metadata" . | nindent 2 }}
spec:
  hard:
    pods: "1000000"
  scopeSelector:
    matchExpressions:
      - scopeName: PriorityClass
        operator: In
        values: [{{ $class }}]
{{- end }}
