# Set the image and the settings, then: kubectl apply -k deploy/kubernetes
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

resources:
  - monitor.yaml
  # For epochs, list these in its place:
  # - run.yaml # or once.yaml
  # - live.yaml
  # - notify.yaml
  # - dask.yaml

images:
  - name: sdcor-stream
    newName: registry.example.com/sdcor-stream
    newTag: 0.3.0

# A change here restarts the pods. Passwords belong in the Secret sdcor-secrets.
configMapGenerator:
  - name: sdcor-settings
    literals:
      - SDCOR_BOOTSTRAP_SERVERS=kafka:9092
      - SDCOR_INPUT_TOPIC=telemetry
      # monitor chooses these itself, unless the data leaves a doubt:
      # - SDCOR_GROUP_BY=device
      # - SDCOR_TIME=ts
      - SDCOR_LOG_FORMAT=json
      # Each pod of your own Alertmanager, here as the Prometheus Operator names those of `main`.
      # Its Service would give an alert to one pod, and perhaps the closing to another.
      - SDCOR_ALERTMANAGER=http://alertmanager-main-0.alertmanager-operated.monitoring.svc:9093,http://alertmanager-main-1.alertmanager-operated.monitoring.svc:9093
      # To serve the web view beyond the pod, with SDCOR_WEB_TOKEN in sdcor-secrets:
      # - SDCOR_WEB=0.0.0.0:8080
      # - SDCOR_WEB_URL=https://ops.example.com/sdcor
      # With dask.yaml:
      # - SDCOR_DASK=tcp://sdcor-dask-scheduler:8786
      # - SDCOR_WORKERS=2
