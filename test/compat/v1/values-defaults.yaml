# No image is published. Build deploy/Dockerfile, push it to your registry and name it here.
image:
  repository: registry.example.com/warmline
  tag: "" # default: the chart's appVersion
  digest: "" # sha256:…, in place of the tag
  pullPolicy: IfNotPresent
imagePullSecrets: []

# Of every object, the Service included. Default: the release's name, with "-warmline" unless it has that already.
fullnameOverride: ""

# The daemon's configuration file, except `listen`, `shutdown` and `warmFrom`, which the chart writes.
# Running daemons reload a change here; no pod restarts.
config:
  origins: []
  # - match: https://api.example.com
  #   pool: { minIdle: 4 }
  #   auth: { bearer: { tokenFile: /etc/warmline-secrets/example-api/token } }
  #   callers: [shop/checkout]
  access:
    # To name callers by their service-account tokens, for which the daemon gets a token of its own:
    # kubernetes: { audience: warmline, node: "${NODE_NAME}" }
    allow: [origins]

# Secrets in the release's namespace, each mounted at /etc/warmline-secrets/NAME.
secrets: []

listenAddress: 0.0.0.0 # "::" where pods have IPv6 addresses
ports:
  http: 7230
  grpc: 7231
  admin: 7232

shutdown:
  delaySeconds: 10 # serve as usual while the Service moves to the new pod
  graceSeconds: 25 # then let requests finish

rollout:
  maxSurge: 1 # nodes replaced at once: a number or a percentage
  minReadySeconds: 10
  handover: true # a new pod opens its predecessor's pools before it turns ready

# Also listen on http.sock and grpc.sock in a folder of the node. Two pods cannot share a socket, so each node is
# without a daemon during a rollout, and Pod Security "baseline" forbids the volume to the daemon and its callers.
hostSocket:
  enabled: false
  directory: /run/warmline
  mode: "0666"
  chown: true # an init container, as root, gives the folder to the daemon's user

# No CPU limit: throttling would delay every outgoing call on the node.
resources:
  requests: { cpu: 100m, memory: 512Mi }
  limits: { memory: 512Mi }
# Of the memory limit, for the JavaScript heap. Bodies, TLS state and Node itself need the rest.
heapPercent: 40

networkPolicy:
  enabled: true
  # Peers that may use the gateways.
  callers:
    - namespaceSelector: {}
  # Peers that may read the admin port, besides warmline's own pods.
  monitoring:
    - namespaceSelector:
        matchLabels: { kubernetes.io/metadata.name: monitoring }
  # Egress rules. With none, egress is open; with any, the chart adds DNS and the handover.
  egress: []

otlp:
  endpoint: "" # e.g. http://collector.monitoring:4318, or http://$(HOST_IP):4318; empty sends nothing
  protocol: http/protobuf # or grpc, http/json
  sampleRatio: 0.01 # of traces that start here; a caller's decision is followed
  headersSecret: {} # { name, key } of a Secret that holds OTEL_EXPORTER_OTLP_HEADERS

# Needs the Prometheus Operator.
podMonitor:
  enabled: false
  interval: 30s
  labels: {}

# The Service drops the traffic of a node that has no daemon, so run on every node and outrank the callers.
priorityClassName: "" # e.g. system-node-critical
tolerations:
  - operator: Exists
nodeSelector:
  kubernetes.io/os: linux
affinity: {}

podLabels: {}
podAnnotations: {}
extraEnv: []

podSecurityContext:
  runAsNonRoot: true
  runAsUser: 1000
  runAsGroup: 1000
  fsGroup: 1000
  seccompProfile: { type: RuntimeDefault }
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities: { drop: [ALL] }
