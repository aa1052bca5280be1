image: { repository: registry.example.com/net/warmline, tag: "0.1.0", pullPolicy: Always }
imagePullSecrets: [{ name: registry }]
fullnameOverride: egress
config:
  defaults: { timeouts: { connect: 3s } }
  origins:
    - match: https://api.example.com
      auth: { bearer: { tokenFile: /etc/warmline-secrets/example-api/token } }
      callers: [shop/checkout]
  access:
    kubernetes: { audience: warmline, node: "${NODE_NAME}" }
secrets: [example-api]
listenAddress: "::"
ports: { http: 7229 }
shutdown: { delaySeconds: 5, graceSeconds: 120 }
rollout: { maxSurge: 10%, minReadySeconds: 30 }
hostSocket: { enabled: true, mode: "0660" }
resources:
  requests: { cpu: 500m, memory: 1Gi }
  limits: { memory: 1Gi }
heapPercent: 50
networkPolicy:
  egress: [{ ports: [{ port: 443 }] }]
otlp:
  endpoint: http://$(HOST_IP):4317
  protocol: grpc
  headersSecret: { name: otlp, key: headers }
podMonitor: { enabled: true, labels: { release: prometheus } }
priorityClassName: egress
tolerations: [{ key: gpu, operator: Exists }]
nodeSelector: { pool: web }
affinity:
  nodeAffinity:
    preferredDuringSchedulingIgnoredDuringExecution: [{ weight: 1, preference: {} }]
podLabels: { team: net }
podAnnotations: { note: x }
extraEnv:
  - { name: NODE_OPTIONS, value: --max-old-space-size=600 }
  - { name: NO_PROXY, value: .svc }
