# One feed only, and a volume that lasts: its ledger is what keeps the account within Space-Track's rules.
# For files, use the args [feed, folder, /inbox] and mount the folder there.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: closecall-feed
  labels: {app.kubernetes.io/name: closecall, app.kubernetes.io/component: feed}
spec:
  replicas: 1
  strategy: {type: Recreate}
  selector:
    matchLabels: {app.kubernetes.io/name: closecall, app.kubernetes.io/component: feed}
  template:
    metadata:
      labels: {app.kubernetes.io/name: closecall, app.kubernetes.io/component: feed}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "9473"}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false # their variables would begin with CLOSECALL_
      terminationGracePeriodSeconds: 150
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: feed
          image: closecall:0.1.0
          args: [feed, spacetrack]
          env:
            - {name: CLOSECALL_CONFIG, value: /etc/closecall/closecall.toml}
          envFrom:
            - secretRef: {name: closecall}
            - secretRef: {name: closecall-feed, optional: true}
          ports:
            - {name: health, containerPort: 9473}
          startupProbe: {httpGet: {path: /healthz, port: health}, periodSeconds: 5, failureThreshold: 60}
          livenessProbe: {httpGet: {path: /healthz, port: health}, periodSeconds: 20, timeoutSeconds: 10}
          readinessProbe: {httpGet: {path: /readyz, port: health}, periodSeconds: 10, timeoutSeconds: 5}
          resources:
            requests: {cpu: 50m, memory: 256Mi}
            limits: {memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: settings, mountPath: /etc/closecall, readOnly: true}
            - {name: tmp, mountPath: /tmp}
            - {name: state, mountPath: /var/lib/closecall}
      volumes:
        - {name: settings, configMap: {name: closecall}}
        - {name: tmp, emptyDir: {}}
        - {name: state, persistentVolumeClaim: {claimName: closecall-feed}}
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: closecall-feed
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: {storage: 1Gi}
