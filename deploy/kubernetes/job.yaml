# A backtest on the cluster of cluster.yaml. Its JSON is in the log of the job's pod.
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: swarmcast-backtest
spec:
  entrypoint: swarm backtest example:eurusd --prices --ray-address auto --json
  clusterSelector:
    ray.io/cluster: swarmcast
  activeDeadlineSeconds: 3600
  submitterPodTemplate:
    spec:
      restartPolicy: Never
      securityContext:
        runAsNonRoot: true
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: submitter
          image: swarmcast:0.1.0
          env:
            - name: RAY_AUTH_MODE
              value: token
            - name: RAY_AUTH_TOKEN
              valueFrom:
                secretKeyRef: { name: swarmcast, key: auth_token }
          securityContext:
            allowPrivilegeEscalation: false
            capabilities:
              drop: [ALL]
          resources:
            requests: { cpu: 200m, memory: 512Mi }
            limits: { memory: 512Mi }
