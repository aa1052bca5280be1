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
    # To serve callers that have no token as well, though never to an origin that lists its callers:
    # anonymous: true
    allow: [origins]

# Secrets in the release's namespace, each mounted at /etc/warmline-secrets/NAME.
secrets: []

listenAddress: 0.0.0.0 # "::" where pods have IPv6 addresses
ports:
  http: 7230
  grpc: 7231
  admin: 7232
  terminate: 7229 # only with terminate.enabled

# End callers' TLS at the daemon, so that a program needs only HTTPS_PROXY, NO_PROXY and trust in your CA.
terminate:
  enabled: false
  caSecret: "" # a kubernetes.io/tls Secret in the release's namespace that holds the CA

# Give those variables and a trust bundle to the new pods of labelled namespaces. Needs Kubernetes 1.36.
inject:
  enabled: false
  bundleConfigMap: "" # in each such namespace, with the public roots and your CA
  bundleKey: ca-bundle.crt # its key that holds them as PEM
  trustStoreKey: "" # its key that holds them as PKCS#12 with no password; Java is left alone without one
  namespaceLabelValue: enabled # the value of the namespace label warmline/inject that selects this release
  noProxy: [] # more hosts to call directly, besides the cluster's and the clouds' own
  http: false # set HTTP_PROXY too, which also catches calls to short names such as http://cart

shutdown:
  delaySeconds: 10 # serve as usual while the Service moves to the new pod
  graceSeconds: 25 # then let requests finish

rollout:
  maxSurge: 1 # nodes replaced at once: a number or a percentage
  # Above 0, this replaces maxSurge: the old pod stops first. A full node then cannot stall the rollout,
  # but each node is without a daemon for a time.
  maxUnavailable: 0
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

# The alerts in files/alerts.yaml. Needs the Prometheus Operator.
prometheusRule:
  enabled: false
  labels: {}

# The Service drops the traffic of a node that has no daemon, so run on every node and outrank the callers.
priorityClassName: system-node-critical
# GKE creates no pod of a system-* class without this quota. It is rendered only for those classes.
resourceQuota:
  enabled: true
tolerations:
  - operator: Exists
nodeSelector:
  kubernetes.io/os: linux
affinity: {} # the chart adds a rule that keeps off EKS Fargate

# With Kubernetes' ndots of 5, a name such as api.example.com is first tried in every search domain.
dnsConfig:
  options:
    - { name: ndots, value: "2" }

# Timings to change, such as `liveness: { failureThreshold: 6 }`. By default, startup has 60 tries a second apart,
# readiness 10 tries 2 s apart, and liveness 3 tries 10 s apart.
probes:
  startup: {}
  readiness: {}
  liveness: {}

podLabels: {}
podAnnotations: {}
# One with the name of a variable of the chart's replaces it. In its value, $(NAME) is the chart's value.
extraEnv: []
envFrom: []
extraVolumes: []
extraVolumeMounts: []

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
