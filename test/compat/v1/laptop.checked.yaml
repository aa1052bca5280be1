# The configuration is valid, and the daemon is not shared.
# Each entry of origins shows where it differs from the defaults.
listen:
  http: 127.0.0.1:7230
  grpc: 127.0.0.1:7231
  admin: 127.0.0.1:7229
  socketMode: "0600"
limits:
  maxConnections: 4096
  maxQueued: 10000
  maxOrigins: 4096
  maxHeaderBytes: 64KiB
  maxHeaderCount: 200
  maxMessageBytes: 4MiB
  maxAttempts: 5
  maxRedirects: 20
  replayBytes: 1MiB
  bufferBudget: 128MiB
  maxCallerConnections: 16384
  maxConnectionsPerCaller: 4096
  maxConcurrentStreams: 1024
  headTimeout: 10s
  maxPartitionsPerCaller: 64
  maxCookieJars: 1024
  maxCookieJarsPerCaller: 64
  maxCookieJarBytes: 256KiB
  cookieJarIdleTimeout: 30m
  maxExpansion: 200
dns:
  hosts: {}
  servers: []
  refresh: 30s
shutdown:
  delay: 0s
  grace: 25s
log:
  level: info
  access: false
warmFrom: off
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
    connect: 3s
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
      set:
        User-Agent: shop/1
      add: {}
      remove: []
    response:
      set: {}
      add: {}
      remove: []
  garbageLines: 0
origins:
  - match: https://search.example.com
    pool:
      maxConnections: 512
      minIdle: 8
      keepWarmFor: 0s
      order: fifo
    retry:
      attempts: 3
      onStatus: [429, 503]
  - match: "*.internal.example.com"
    upgradeToTls: true
    tls:
      serverName: off
      minVersion: TLSv1.3
    proxy: [http://first.example.com:3128, socks5h://second.example.com:1080]
