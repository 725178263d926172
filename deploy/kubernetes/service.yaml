# The HTTP service, on the cluster of cluster.yaml.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: swarmcast-data
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests:
      storage: 10Gi
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: swarmcast-api
spec:
  # A store has one server, so the old pod has to go before the new one starts.
  replicas: 1
  strategy:
    type: Recreate
  selector:
    matchLabels:
      app.kubernetes.io/name: swarmcast-api
  template:
    metadata:
      labels:
        app.kubernetes.io/name: swarmcast-api
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 60
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: api
          image: swarmcast:0.1.0
          command:
            - swarm
            - serve
            - --host=0.0.0.0
            - --port=8000
            - --data=/data
            - --ray-address=swarmcast-head-svc:6379
          env:
            - name: RAY_AUTH_MODE
              value: token
            - name: RAY_AUTH_TOKEN
              valueFrom:
                secretKeyRef: { name: swarmcast, key: auth_token }
            - name: SWARM_API_KEY
              valueFrom:
                secretKeyRef: { name: swarmcast, key: api_key }
          ports:
            - { name: http, containerPort: 8000 }
          startupProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 5
            failureThreshold: 60
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            timeoutSeconds: 5
          readinessProbe:
            httpGet: { path: /readyz, port: http }
            timeoutSeconds: 5
          securityContext:
            allowPrivilegeEscalation: false
            capabilities:
              drop: [ALL]
          resources:
            requests: { cpu: "1", memory: 2Gi }
            limits: { memory: 2Gi }
          volumeMounts:
            - { name: data, mountPath: /data }
            - { name: object-store, mountPath: /dev/shm }
      volumes:
        - name: data
          persistentVolumeClaim:
            claimName: swarmcast-data
        - name: object-store
          emptyDir: { medium: Memory, sizeLimit: 256Mi }
---
apiVersion: v1
kind: Service
metadata:
  name: swarmcast-api
spec:
  selector:
    app.kubernetes.io/name: swarmcast-api
  ports:
    - { name: http, port: 8000, targetPort: http }
