# Port 7229 was free for any use in this version.
listen:
  admin: 127.0.0.1:7229
x-busy: &busy
  minIdle: ${WARM_CONNECTIONS:-8}
  maxConnections: 512
defaults:
  timeouts: { connect: 3s }
  headers: { request: { set: { User-Agent: shop/1 } } }
origins:
  - match: https://search.example.com
    pool: { <<: *busy, order: fifo, keepWarmFor: off }
    retry: { attempts: 3, onStatus: [429, 503] }
  - match: "*.internal.example.com"
    upgradeToTls: yes
    proxy: [http://first.example.com:3128, socks5h://second.example.com]
    tls: { minVersion: 1.3, serverName: off }
