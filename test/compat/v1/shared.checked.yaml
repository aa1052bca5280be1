# The configuration is valid, and the daemon is shared.
# Each entry of origins shows where it differs from the defaults.
listen:
  http: 127.0.0.1:7230
  grpc: [0.0.0.0:7231, unix:/run/warmline/grpc.sock]
  admin: 127.0.0.1:7232
  socketMode: "0660"
limits:
  maxConnections: 1000
  maxQueued: off
  maxOrigins: 4096
  maxHeaderBytes: 64KiB
  maxHeaderCount: 200
  maxMessageBytes: 4MiB
  maxAttempts: 5
  maxRedirects: 20
  replayBytes: 1MiB
  bufferBudget: 64MiB
  maxCallerConnections: 16384
  maxConnectionsPerCaller: 4096
  maxConcurrentStreams: 1024
  headTimeout: 90s
  maxPartitionsPerCaller: 64
  maxCookieJars: 1024
  maxCookieJarsPerCaller: 64
  maxCookieJarBytes: 256KiB
  cookieJarIdleTimeout: 30m
  maxExpansion: 200
dns:
  hosts:
    db.example.com: [10.0.0.1, fd00::1]
  servers: [10.96.0.10:53]
  refresh: 30s
shutdown:
  delay: 10s
  grace: 2m
log:
  level: warn
  access: true
warmFrom: http://warmline:7232
defaults:
  protocol: auto
  upgradeToTls: false
  pool:
    maxConnections: 256
    maxQueued: 1024
    minIdle: 0
    keepWarmFor: 10m
    idleTimeout: 55s
    timeToLive: 10m
    maxRequests: off
    validateAfterInactivity: 2s
    probe: off
    order: lifo
    backoff: false
  timeouts:
    lease: 10s
    connect: 10s
    response: 2m
    read: 5m
    total: off
    continue: 1s
  retry:
    attempts: 2
    onStatus: []
  redirects:
    max: 0
    lax: false
  decompress: false
  propagateTrace: true
  tls:
    verify: true
    minVersion: TLSv1.2
  socket:
    noDelay: true
    keepAlive: 15s
    closeWithReset: false
  proxy: off
  auth: off
  headers:
    request:
      set: {}
      add: {}
      remove: []
    response:
      set: {}
      add: {}
      remove: []
  garbageLines: 0
origins:
  - match: https://payments.example.com
    callers: [shop/*, batch]
    protocol: http1
    pool:
      maxRequests: 100
      probe: HEAD /healthz
      backoff: true
    redirects:
      max: 3
      lax: true
    decompress: true
    socket:
      keepAlive: off
      connectTo: 10.0.0.2:8443
    auth:
      basic:
        username: (hidden)
        passwordFile: (hidden)
    headers:
      response:
        remove: [server]
access:
  allow: [origins, "*.example.com"]
  allowAddresses: []
  denyAddresses: [10.1.0.0/16]
  tokens: []
  kubernetes:
    audience: warmline
