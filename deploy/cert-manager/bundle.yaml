# trust-manager writes the public roots and ours to a ConfigMap of this name in each labelled namespace.
apiVersion: trust.cert-manager.io/v1alpha1
kind: Bundle
metadata:
  name: warmline-bundle
spec:
  sources:
    - useDefaultCAs: true
    # A copy of the root's certificate, in trust-manager's own namespace.
    - configMap: { name: warmline-root, key: ca.crt }
  target:
    configMap: { key: ca-bundle.crt }
    additionalFormats:
      pkcs12: { key: truststore.p12 }
    namespaceSelector:
      matchLabels: { warmline/inject: enabled }
