# Needs the KubeRay operator, and the secret that docs/operations.md describes.
apiVersion: ray.io/v1
kind: RayCluster
metadata:
  name: rankmap-ray
spec:
  rayVersion: "2.61.0"
  enableInTreeAutoscaling: true
  autoscalerOptions:
    # Ray runs this version anyway, but KubeRay must be told, or idle pods may not be reclaimed.
    version: v2
    idleTimeoutSeconds: 120
    env: &ray
      - { name: RAY_AUTH_MODE, value: token }
      - name: RAY_AUTH_TOKEN
        valueFrom: { secretKeyRef: { name: rankmap, key: ray-token } }
  headGroupSpec:
    rayStartParams: { num-cpus: "0" }
    template:
      spec:
        # KubeRay replaces the image's init. This gives the pod one, which reaps killed commands.
        shareProcessNamespace: true
        securityContext: { runAsNonRoot: true, runAsUser: 10001 }
        containers:
          - name: ray-head
            image: rankmap:0.1.0
            env: *ray
            ports:
              - { name: gcs-server, containerPort: 6379 }
              - { name: client, containerPort: 10001 }
            resources:
              requests: { cpu: "1", memory: 4Gi }
              limits: { cpu: "1", memory: 4Gi }
  workerGroupSpecs:
    - groupName: workers
      replicas: 1
      minReplicas: 0
      maxReplicas: 16
      rayStartParams: {}
      template:
        spec:
          shareProcessNamespace: true
          securityContext: { runAsNonRoot: true, runAsUser: 10001 }
          containers:
            - name: ray-worker
              image: rankmap:0.1.0
              env: *ray
              resources:
                requests: { cpu: "4", memory: 8Gi }
                limits: { cpu: "4", memory: 8Gi }
