# In place of run.yaml, never beside it: each would fence the other.
apiVersion: batch/v1
kind: CronJob
metadata:
  name: sdcor-once
spec:
  schedule: "0 * * * *"
  concurrencyPolicy: Forbid
  jobTemplate:
    spec:
      backoffLimit: 3
      podFailurePolicy:
        rules:
          # Exit 2 is a wrong setting or input, which a retry cannot mend.
          - action: FailJob
            onExitCodes: {operator: In, values: [2]}
      template:
        metadata:
          labels: {app.kubernetes.io/name: sdcor-once}
        spec:
          restartPolicy: Never
          enableServiceLinks: false
          automountServiceAccountToken: false
          securityContext:
            runAsNonRoot: true
            seccompProfile: {type: RuntimeDefault}
          containers:
            - name: main
              image: sdcor-stream
              args: [run, --once]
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
