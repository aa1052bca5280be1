apiVersion: v1
kind: Namespace
metadata:
  name: warmline
  labels:
    pod-security.kubernetes.io/enforce: restricted
