apiVersion: v1
kind: Service
metadata:
  {{- include "warmline.metadata" . | nindent 2 }}
spec:
  # Only ready pods on the caller's node. So a new pod, not yet ready, finds its predecessor behind the admin port.
  internalTrafficPolicy: Local
  selector:
    {{- include "warmline.selector" . | nindent 4 }}
  ports:
    {{- $ports := include "warmline.ports" . | fromYaml }}
    {{- range append (include "warmline.gateways" . | splitList " ") "admin" }}
    - name: {{ . }}
      port: {{ get $ports . | int }}
      targetPort: {{ . }}
    {{- end }}
