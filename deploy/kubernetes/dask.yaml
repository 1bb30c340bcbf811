apiVersion: apps/v1
kind: Deployment
metadata:
  name: sdcor-dask-scheduler
spec:
  replicas: 1
  strategy: {type: Recreate}
  selector:
    matchLabels: {app.kubernetes.io/name: sdcor-dask-scheduler}
  template:
    metadata:
      labels: {app.kubernetes.io/name: sdcor-dask-scheduler}
    spec:
      enableServiceLinks: false
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: main
          image: sdcor-stream
          command: [dask, scheduler, --no-dashboard]
          ports:
            - {name: dask, containerPort: 8786}
          readinessProbe:
            tcpSocket: {port: dask}
          resources:
            requests: {cpu: 250m, memory: 512Mi}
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
  name: sdcor-dask-scheduler
spec:
  selector: {app.kubernetes.io/name: sdcor-dask-scheduler}
  ports:
    - {name: dask, port: 8786}
---
# A worker is given run's --memory, which bounds one shard: keep one thread, and the same resources.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: sdcor-dask-worker
spec:
  replicas: 2
  selector:
    matchLabels: {app.kubernetes.io/name: sdcor-dask-worker}
  template:
    metadata:
      labels: {app.kubernetes.io/name: sdcor-dask-worker}
    spec:
      enableServiceLinks: false
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: main
          image: sdcor-stream
          command: [dask, worker, "tcp://sdcor-dask-scheduler:8786"]
          args: [--nthreads=1, --memory-limit=0, --no-nanny, --no-dashboard]
          # Secrets never travel through the scheduler.
          envFrom:
            - secretRef: {name: sdcor-secrets, optional: true}
          resources:
            requests: {cpu: "1", memory: 512Mi}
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
# Dask runs any code that it is sent, so only our own pods may reach it.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: sdcor-dask
spec:
  podSelector:
    matchExpressions:
      - key: app.kubernetes.io/name
        operator: In
        values: [sdcor-dask-scheduler, sdcor-dask-worker]
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchExpressions:
              - key: app.kubernetes.io/name
                operator: In
                values: [sdcor-run, sdcor-once, sdcor-dask-scheduler, sdcor-dask-worker]
