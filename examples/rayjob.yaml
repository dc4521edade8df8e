# A solve on Kubernetes, with the KubeRay operator:  kubectl apply -f rayjob.yaml
#
# It needs an image with decomp and ray[default], in which `decomp compile` has been run, and a volume claim `plans`
# that holds plan.mps. Applied again after a stop, or retried after a failure, it goes on from its checkpoint.
# The fields were checked against KubeRay's RayJob and RayCluster types. It has not been run on Kubernetes.
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: plan
spec:
  entrypoint: >-
    decomp solve /plans/plan.mps --checkpoint /plans/state --resume /plans/state
    --solution /plans/plan.sol --memory-limit 5000
  backoffLimit: 3 # each retry gets a new cluster
  shutdownAfterJobFinishes: true
  rayClusterSpec:
    rayVersion: "2.61.0"
    authOptions: # an operator too old to know this field has no token: drop it, and guard the network instead
      mode: token
    headGroupSpec:
      rayStartParams:
        num-cpus: "0" # the head is for the coordinator; keep it off spot machines
        disable-usage-stats: "true"
      template:
        spec:
          terminationGracePeriodSeconds: 60
          containers:
            - name: head
              image: example.com/decomp:latest
              env:
                - name: RAY_USAGE_STATS_REPORT_URL # or the head reports once that reporting is off
                  value: http://127.0.0.1:9/
              resources:
                limits: { cpu: "2", memory: 10Gi }
              volumeMounts:
                - { name: plans, mountPath: /plans }
          volumes:
            - name: plans
              persistentVolumeClaim: { claimName: plans }
    workerGroupSpecs:
      - groupName: workers
        replicas: 4
        minReplicas: 1
        maxReplicas: 4
        rayStartParams: {}
        template:
          spec:
            containers:
              - name: worker
                image: example.com/decomp:latest
                resources:
                  limits: { cpu: "8", memory: 16Gi }
