apiVersion: v2
name: warmline
description: A per-node daemon that keeps warm, pooled TCP and TLS connections to HTTP origins
type: application
version: 0.1.0
appVersion: 0.1.0
