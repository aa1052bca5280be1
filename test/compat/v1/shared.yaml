# The daemon is shared through gRPC alone, and has no CA.
listen:
  grpc: [0.0.0.0:7231, unix:/run/warmline/grpc.sock]
  socketMode: 0660
limits: { maxConnections: 1e+03, bufferBudget: 64mb, maxQueued: off, headTimeout: 1m30s }
dns:
  hosts: { db.example.com: [10.0.0.1, "fd00::1"] }
  servers: 10.96.0.10
shutdown: { delay: 10s, grace: 2m }
log: { level: warning, access: on }
warmFrom: http://warmline:7232
origins:
  - match: https://payments.example.com
    callers: [shop/*, batch]
    protocol: http1
    decompress: true
    auth: { basic: { username: shop, passwordFile: example.password } }
    pool: { probe: HEAD /healthz, maxRequests: 100, backoff: true }
    redirects: { max: 3, lax: true }
    socket: { connectTo: 10.0.0.2:8443, keepAlive: off }
    headers: { response: { remove: [Server] } }
access:
  allow: [origins, "*.example.com"]
  denyAddresses: 10.1.0.0/16
  kubernetes: { audience: warmline }
