# The Ray cluster. It needs the KubeRay operator, and the Secret that docs/clusters.md describes.
apiVersion: ray.io/v1
kind: RayCluster
metadata:
  name: swarmcast
spec:
  rayVersion: 2.61.0
  authOptions:
    mode: token
    secretName: swarmcast
  headGroupSpec:
    rayStartParams:
      num-cpus: "0" # no filters on the head
      object-store-memory: "268435456"
    template:
      spec:
        securityContext: &not-root
          runAsNonRoot: true
          seccompProfile:
            type: RuntimeDefault
        containers:
          - name: head
            image: swarmcast:0.1.0
            securityContext: &unprivileged
              allowPrivilegeEscalation: false
              capabilities:
                drop: [ALL]
            resources:
              requests: { cpu: "1", memory: 4Gi }
              limits: { memory: 4Gi }
  workerGroupSpecs:
    - groupName: filters
      replicas: 2
      minReplicas: 1
      maxReplicas: 64
      rayStartParams:
        object-store-memory: "268435456"
      template:
        spec:
          securityContext: *not-root
          containers:
            - name: worker
              image: swarmcast:0.1.0
              securityContext: *unprivileged
              resources:
                requests: { cpu: "2", memory: 4Gi }
                limits: { cpu: "2", memory: 4Gi }
