# warmline as a native sidecar (Kubernetes 1.29 or later): true loopback, and one pool for each pod.
# No image is published. Build deploy/Dockerfile, push it to your registry and replace both images below.
apiVersion: v1
kind: ConfigMap
metadata:
  name: shop-warmline
data:
  warmline.yaml: |
    listen:
      # The kubelet probes the pod's address. The gateways stay on 127.0.0.1.
      admin: 0.0.0.0:7232
    shutdown:
      # The application has exited by the time that a sidecar is told to stop.
      grace: 5s
    origins:
      - match: https://api.example.com
        pool: { minIdle: 2 }
    access:
      allow: [origins]
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: shop
spec:
  selector:
    matchLabels: { app.kubernetes.io/name: shop }
  template:
    metadata:
      labels: { app.kubernetes.io/name: shop }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 1000
        runAsGroup: 1000
        seccompProfile: { type: RuntimeDefault }
      initContainers:
        - name: warmline
          image: registry.example.com/warmline:0.1.0
          restartPolicy: Always
          args: [serve, --config, /etc/warmline/warmline.yaml]
          env:
            - { name: NODE_OPTIONS, value: --max-old-space-size=204 }
          ports:
            - { name: warmline-admin, containerPort: 7232 }
          # The application starts only once this passes, so after the daemon has opened minIdle.
          startupProbe:
            httpGet: { path: /readyz, port: 7232 }
            periodSeconds: 1
            failureThreshold: 60
          livenessProbe:
            httpGet: { path: /healthz, port: 7232 }
            timeoutSeconds: 5
          resources:
            requests: { cpu: 50m, memory: 192Mi }
            limits: { memory: 512Mi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: warmline, mountPath: /etc/warmline, readOnly: true }
      containers:
        - name: shop
          image: registry.example.com/shop:1.0.0
          env:
            - { name: API_BASE_URL, value: "http://127.0.0.1:7230/https://api.example.com" }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
      volumes:
        - name: warmline
          configMap: { name: shop-warmline }
