# Replicas share the input's partitions. More replicas than partitions stand idle.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: sdcor-live
spec:
  replicas: 2
  selector:
    matchLabels: {app.kubernetes.io/name: sdcor-live}
  template:
    metadata:
      labels: {app.kubernetes.io/name: sdcor-live}
    spec:
      # A Service named sdcor-* would otherwise set SDCOR_* variables, which are settings here.
      enableServiceLinks: false
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: main
          image: sdcor-stream
          args: [live]
          envFrom:
            - configMapRef: {name: sdcor-settings}
            - secretRef: {name: sdcor-secrets, optional: true}
          env:
            - name: SDCOR_MEMORY
              valueFrom:
                resourceFieldRef: {resource: requests.memory}
          ports:
            - {name: metrics, containerPort: 9464}
          startupProbe:
            httpGet: {path: /healthz, port: metrics}
            periodSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /healthz, port: metrics}
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: metrics}
            timeoutSeconds: 5
          resources:
            requests: {cpu: 500m, memory: 512Mi}
            limits: {memory: 640Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: tmp, emptyDir: {}}
---
apiVersion: v1
kind: Service
metadata:
  name: sdcor-live
spec:
  # Prometheus finds each pod by this name, ready or not.
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: sdcor-live}
  ports:
    - {name: metrics, port: 9464}
