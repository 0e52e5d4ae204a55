# One pager serves the sinks, and the other stands by.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: closecall-page
  labels: {app.kubernetes.io/name: closecall, app.kubernetes.io/component: page}
spec:
  replicas: 2
  selector:
    matchLabels: {app.kubernetes.io/name: closecall, app.kubernetes.io/component: page}
  template:
    metadata:
      labels: {app.kubernetes.io/name: closecall, app.kubernetes.io/component: page}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "9474"}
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
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: closecall, app.kubernetes.io/component: page}
      containers:
        - name: page
          image: closecall:0.1.0
          args: [page]
          env:
            - {name: CLOSECALL_CONFIG, value: /etc/closecall/closecall.toml}
          envFrom:
            - secretRef: {name: closecall}
            - secretRef: {name: closecall-page, optional: true}
          ports:
            - {name: health, containerPort: 9474}
          startupProbe: {httpGet: {path: /healthz, port: health}, periodSeconds: 5, failureThreshold: 60}
          livenessProbe: {httpGet: {path: /healthz, port: health}, periodSeconds: 20, timeoutSeconds: 10}
          readinessProbe: {httpGet: {path: /readyz, port: health}, periodSeconds: 10, timeoutSeconds: 5}
          resources:
            requests: {cpu: 50m, memory: 256Mi}
            limits: {memory: 512Mi}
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
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: closecall-page
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app.kubernetes.io/name: closecall, app.kubernetes.io/component: page}
