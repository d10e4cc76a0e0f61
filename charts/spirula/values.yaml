image:
  # No image is published. This is the name inside dist/spirula-image.tar, for nodes that have loaded it.
  # Otherwise run `./dev push REPOSITORY` and set that here.
  repository: localhost/spirula
  tag: "" # default: the chart's appVersion
  pullPolicy: IfNotPresent
  pullSecrets: []

sidecars:
  registry: registry.k8s.io/sig-storage
  provisioner: csi-provisioner:v6.4.1
  attacher: csi-attacher:v4.13.1
  resizer: csi-resizer:v2.3.1
  snapshotter: csi-snapshotter:v8.7.1
  registrar: csi-node-driver-registrar:v2.18.1
  snapshotController: snapshot-controller:v8.7.1
  resources:
    requests: {cpu: 10m, memory: 32Mi}

# More sidecars for the controller. They are untried: no test has run them. Each is on once it has an image's whole name.
optionalSidecars:
  # csi-external-health-monitor-controller, in a release that speaks CSI 1.13.
  healthMonitor: {image: ""}
  # csi-snapshot-metadata. The Secret's certificate is for spirula-snapshot-metadata.NAMESPACE.svc; caCert is its issuer's PEM.
  snapshotMetadata: {image: "", tlsSecret: "", caCert: ""}
  # The sidecar of kubernetes-csi-addons.
  csiAddons: {image: ""}

# Each volume records the driver's name, so it cannot change once volumes exist.
driverName: rbd.spirula.io
kubeletDir: /var/lib/kubelet
# On every node. The embedded store is in its subdirectory `store` on the home node.
dataDir: /var/lib/spirula
logLevel: info

store:
  # The embedded store, and the StorageClass `spirula` that uses it.
  enabled: true
  # The store's home, read at the first install only. Default: the node on which the operator starts.
  node: ""
  defaultClass: false

ceph:
  # Entries of ceph-csi's config.json: [{clusterID: prod, monitors: ["10.0.0.1:3300"]}]
  # Their users go in the Secret spirula-ceph, as the keys CLUSTERID.userID and CLUSTERID.userKey.
  clusters: []
  # Entries of ceph-csi's cluster-mapping.json.
  clusterMapping: []
  # ceph-csi's KMS configuration, by encryptionKMSID. The ids `default` and `metadata` need no entry.
  kms: {}
  # A Secret of the same form for the operator, whose user must be allowed to manage pools.
  operatorSecret: spirula-ceph
  # The namespaces whose Secrets a class may name with csi.storage.k8s.io/*-secret-name.
  secretNamespaces: []

controller:
  # With a second one on another node, volumes can be detached from a lost node at once.
  replicas: 2
  # Tells the scheduler the free space of classes that bind with WaitForFirstConsumer.
  capacityTracking: false
  nodeSelector: {}
  tolerations: []
  resources:
    requests: {cpu: 50m, memory: 192Mi}
    limits: {memory: 512Mi}

node:
  nodeSelector: {}
  tolerations: [{operator: Exists}]
  # The labels of a Node that are its failure domains, for topologyConstrainedPools: [topology.kubernetes.io/zone]
  topologyLabels: []
  # There is no memory limit, because killing this process pauses the I/O of all the node's volumes.
  resources:
    requests: {cpu: 100m, memory: 384Mi}

operator:
  # One works, and runs the mirror daemons. The others stand by, on other nodes where there are any.
  replicas: 2
  nodeSelector: {}
  tolerations: []
  resources:
    requests: {cpu: 100m, memory: 192Mi}
    limits: {memory: 512Mi}

# The operator checks each pool, and heals damaged blocks from its mirror.
scrub:
  days: 7 # between two scrubs of a pool; 0 for none
  rate: 32M # read each second

# For a cluster that has the snapshot CRDs but no controller for them.
snapshotController:
  enabled: false

networkPolicy:
  enabled: true

monitoring:
  serviceMonitor: false # needs the Prometheus Operator's CRDs
  alerts: false # likewise
  dashboard: false # a ConfigMap for Grafana's sidecar
  labels: {} # added to these three, for the selectors that find them
