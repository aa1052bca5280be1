apiVersion: v1
kind: ServiceAccount
metadata:
  {{- include "warmline.metadata" . | nindent 2 }}
automountServiceAccountToken: false
