config:
  listen:
    admin: 0.0.0.0:7232
    grpc: 0.0.0.0:7231
    http: 0.0.0.0:7230
  shutdown:
    delay: 10s
    grace: 25s
  warmFrom: http://warmline:7232
  access:
    allow:
      - origins
  origins: []
env:
  NODE_OPTIONS: --max-old-space-size=204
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
Service:
  metadata:
    name: warmline
  spec:
    internalTrafficPolicy: Local
    selector:
      app.kubernetes.io/name: warmline
      app.kubernetes.io/instance: warmline
    ports:
      - name: http
        port: 7230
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
    minReadySeconds: 10
    updateStrategy:
      type: RollingUpdate
      rollingUpdate:
        maxSurge: 1
        maxUnavailable: 0
    template:
      metadata:
        labels:
          app.kubernetes.io/instance: warmline
          app.kubernetes.io/name: warmline
        annotations:
          checksum/listen: ca258d7fe6bf7d15e713e4e91a4794779733a93385deccca2112e426487fa718
      spec:
        serviceAccountName: warmline
        automountServiceAccountToken: false
        enableServiceLinks: false
        terminationGracePeriodSeconds: 45
        nodeSelector:
          kubernetes.io/os: linux
        tolerations:
          - operator: Exists
        securityContext:
          fsGroup: 1000
          runAsGroup: 1000
          runAsNonRoot: true
          runAsUser: 1000
          seccompProfile:
            type: RuntimeDefault
        containers:
          - name: warmline
            image: registry.example.com/warmline:0.1.0
            imagePullPolicy: IfNotPresent
            args:
              - serve
              - --config
              - /etc/warmline/warmline.yaml
            ports:
              - name: http
                containerPort: 7230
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
                memory: 512Mi
              requests:
                cpu: 100m
                memory: 512Mi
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
        volumes:
          - name: config
            configMap:
              name: warmline
