# A root that callers trust, and under it the intermediate that the daemons sign with. Needs cert-manager 1.17 or later.
# The issuers belong to this namespace: a ClusterIssuer would let any namespace get certificates from the root.
apiVersion: cert-manager.io/v1
kind: Issuer
metadata:
  name: self-signed
  namespace: warmline
spec:
  selfSigned: {}
---
# No pod mounts the root's key.
apiVersion: cert-manager.io/v1
kind: Certificate
metadata:
  name: warmline-root
  namespace: warmline
spec:
  isCA: true
  commonName: warmline root
  secretName: warmline-root
  duration: 87600h
  renewBefore: 8760h
  privateKey: { algorithm: ECDSA, size: 256, rotationPolicy: Never }
  issuerRef: { kind: Issuer, name: self-signed }
---
apiVersion: cert-manager.io/v1
kind: Issuer
metadata:
  name: warmline-root
  namespace: warmline
spec:
  ca: { secretName: warmline-root }
---
# This lasts 90 days, and gets a new key after 45. The daemons reload it, and callers need no change.
apiVersion: cert-manager.io/v1
kind: Certificate
metadata:
  name: warmline-ca
  namespace: warmline
spec:
  isCA: true
  commonName: warmline intermediate
  secretName: warmline-ca
  duration: 2160h
  renewBefore: 1080h
  privateKey: { algorithm: ECDSA, size: 256, rotationPolicy: Always }
  issuerRef: { kind: Issuer, name: warmline-root }
  # Whoever takes this key from a node can pose only as these names and those below them.
  nameConstraints:
    critical: true
    permitted:
      dnsDomains: [api.example.com]
    # A limit on names alone would leave every address open.
    excluded:
      ipRanges: [0.0.0.0/0, "::/0"]
