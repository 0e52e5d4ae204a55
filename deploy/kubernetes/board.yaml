# It speaks plain HTTP and asks for a token: put an Ingress with TLS before the Service.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: closecall-board
  labels: {app.kubernetes.io/name: closecall, app.kubernetes.io/component: board}
spec:
  replicas: 1
  selector:
    matchLabels: {app.kubernetes.io/name: closecall, app.kubernetes.io/component: board}
  template:
    metadata:
      labels: {app.kubernetes.io/name: closecall, app.kubernetes.io/component: board}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "9475"}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false # their variables would begin with CLOSECALL_
      terminationGracePeriodSeconds: 90
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: board
          image: closecall:0.1.0
          args: [board]
          env:
            - {name: CLOSECALL_CONFIG, value: /etc/closecall/closecall.toml}
          envFrom:
            - secretRef: {name: closecall}
            - secretRef: {name: closecall-board}
          ports:
            - {name: health, containerPort: 9475}
            - {name: http, containerPort: 9470}
          startupProbe: {httpGet: {path: /healthz, port: health}, periodSeconds: 5, failureThreshold: 60}
          livenessProbe: {httpGet: {path: /healthz, port: health}, periodSeconds: 20, timeoutSeconds: 10}
          readinessProbe: {httpGet: {path: /readyz, port: health}, periodSeconds: 10, timeoutSeconds: 5}
          resources:
            requests: {cpu: 100m, memory: 512Mi}
            limits: {memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: settings, mountPath: /etc/closecall, readOnly: true}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: settings, configMap: {name: closecall}}
        - {name: tmp, emptyDir: {}}
---
apiVersion: v1
kind: Service
metadata:
  name: closecall-board
spec:
  selector: {app.kubernetes.io/name: closecall, app.kubernetes.io/component: board}
  ports:
    - {name: http, port: 80, targetPort: http}
