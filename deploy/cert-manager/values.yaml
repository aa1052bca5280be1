# The chart's values that go with ca.yaml and bundle.yaml.
terminate:
  enabled: true
  caSecret: warmline-ca
inject:
  enabled: true
  bundleConfigMap: warmline-bundle
  trustStoreKey: truststore.p12
config:
  origins:
    - match: https://api.example.com
  access:
    # Injected pods send all their HTTPS calls here. Those to names outside the CA's constraints pass through opaque.
    allow: ["*"]
