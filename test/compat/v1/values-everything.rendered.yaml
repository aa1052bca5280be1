config:
  listen:
    admin: "[::]:7232"
    grpc:
      - "[::]:7231"
      - unix:/run/warmline/grpc.sock
    http:
      - "[::]:7229"
      - unix:/run/warmline/http.sock
    socketMode: "0660"
  shutdown:
    delay: 5s
    grace: 120s
  access:
    allow:
      - origins
    kubernetes:
      audience: warmline
      node: ${NODE_NAME}
  defaults:
    timeouts:
      connect: 3s
  origins:
    - auth:
        bearer:
          tokenFile: /etc/warmline-secrets/example-api/token
      callers:
        - shop/checkout
      match: https://api.example.com
env:
  NODE_OPTIONS: --max-old-space-size=600
  HOST_IP:
    fieldRef:
      fieldPath: status.hostIP
  NODE_NAME:
    fieldRef:
      fieldPath: spec.nodeName
  POD_NAME:
    fieldRef:
      fieldPath: metadata.name
  POD_NAMESPACE:
    fieldRef:
      fieldPath: metadata.namespace
  OTEL_EXPORTER_OTLP_ENDPOINT: http://$(HOST_IP):4317
  OTEL_EXPORTER_OTLP_PROTOCOL: grpc
  OTEL_TRACES_SAMPLER: parentbased_traceidratio
  OTEL_TRACES_SAMPLER_ARG: "0.01"
  OTEL_RESOURCE_ATTRIBUTES: k8s.node.name=$(NODE_NAME),k8s.namespace.name=$(POD_NAMESPACE),k8s.pod.name=$(POD_NAME)
  OTEL_EXPORTER_OTLP_HEADERS:
    secretKeyRef:
      key: headers
      name: otlp
  NO_PROXY: .svc
Service:
  metadata:
    name: egress
  spec:
    internalTrafficPolicy: Local
    selector:
      app.kubernetes.io/name: warmline
      app.kubernetes.io/instance: warmline
    ports:
      - name: http
        port: 7229
        targetPort: http
      - name: grpc
        port: 7231
        targetPort: grpc
      - name: admin
        port: 7232
        targetPort: admin
DaemonSet:
  spec:
    selector:
      matchLabels:
        app.kubernetes.io/name: warmline
        app.kubernetes.io/instance: warmline
    minReadySeconds: 30
    updateStrategy:
      type: RollingUpdate
      rollingUpdate:
        maxSurge: 0
        maxUnavailable: 10%
    template:
      metadata:
        labels:
          app.kubernetes.io/instance: warmline
          app.kubernetes.io/name: warmline
          team: net
        annotations:
          checksum/listen: 85ba935dedfecfee4523ff7c931375ed0770c23c21ecde9930d7bf3a0a25012d
          note: x
      spec:
        serviceAccountName: egress
        automountServiceAccountToken: true
        enableServiceLinks: false
        terminationGracePeriodSeconds: 135
        priorityClassName: egress
        imagePullSecrets:
          - name: registry
        nodeSelector:
          kubernetes.io/os: linux
          pool: web
        affinity:
          nodeAffinity:
            preferredDuringSchedulingIgnoredDuringExecution:
              - preference: {}
                weight: 1
        tolerations:
          - key: gpu
            operator: Exists
        securityContext:
          fsGroup: 1000
          runAsGroup: 1000
          runAsNonRoot: true
          runAsUser: 1000
          seccompProfile:
            type: RuntimeDefault
        initContainers:
          - name: own-socket-directory
            image: registry.example.com/net/warmline:0.1.0
            imagePullPolicy: Always
            command:
              - chown
              - "1000"
              - /run/warmline
            securityContext:
              runAsNonRoot: false
              runAsUser: 0
              allowPrivilegeEscalation: false
              readOnlyRootFilesystem: true
              capabilities:
                drop:
                  - ALL
                add:
                  - CHOWN
            resources:
              limits:
                memory: 1Gi
              requests:
                cpu: 500m
                memory: 1Gi
            volumeMounts:
              - name: sockets
                mountPath: /run/warmline
        containers:
          - name: warmline
            image: registry.example.com/net/warmline:0.1.0
            imagePullPolicy: Always
            args:
              - serve
              - --config
              - /etc/warmline/warmline.yaml
            ports:
              - name: http
                containerPort: 7229
              - name: grpc
                containerPort: 7231
              - name: admin
                containerPort: 7232
            startupProbe:
              httpGet:
                path: /healthz
                port: admin
              periodSeconds: 1
              failureThreshold: 60
            readinessProbe:
              httpGet:
                path: /readyz
                port: admin
              periodSeconds: 2
              timeoutSeconds: 2
              failureThreshold: 10
            livenessProbe:
              httpGet:
                path: /healthz
                port: admin
              periodSeconds: 10
              timeoutSeconds: 5
              failureThreshold: 3
            resources:
              limits:
                memory: 1Gi
              requests:
                cpu: 500m
                memory: 1Gi
            securityContext:
              allowPrivilegeEscalation: false
              capabilities:
                drop:
                  - ALL
              readOnlyRootFilesystem: true
            volumeMounts:
              - name: config
                mountPath: /etc/warmline
                readOnly: true
              - name: secret-0
                mountPath: /etc/warmline-secrets/example-api
                readOnly: true
              - name: sockets
                mountPath: /run/warmline
        volumes:
          - name: config
            configMap:
              name: egress
          - name: secret-0
            secret:
              secretName: example-api
              defaultMode: 288
          - name: sockets
            hostPath:
              path: /run/warmline
              type: DirectoryOrCreate
