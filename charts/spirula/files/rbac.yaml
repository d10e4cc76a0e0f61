# What each component may ask of the API server.
node: # only with node.topologyLabels or csi-addons' sidecar
  cluster:
    - {apiGroups: [""], resources: [nodes], verbs: [get]}
  csiAddons:
    cluster:
      - {apiGroups: [authentication.k8s.io], resources: [tokenreviews], verbs: [create]}
    namespace:
      - {apiGroups: [csiaddons.openshift.io], resources: [csiaddonsnodes], verbs: [get, list, watch, create, update, delete]}
      - {apiGroups: [""], resources: [pods], verbs: [get]}
      - {apiGroups: [apps], resources: [daemonsets], verbs: [get]}
controller:
  cluster:
    - {apiGroups: [""], resources: [persistentvolumes], verbs: [get, list, watch, create, patch, delete]}
    - {apiGroups: [""], resources: [persistentvolumeclaims], verbs: [get, list, watch, update]}
    - {apiGroups: [""], resources: [persistentvolumeclaims/status], verbs: [patch]}
    - {apiGroups: [""], resources: [nodes], verbs: [get, list, watch]}
    - {apiGroups: [""], resources: [events], verbs: [create, patch]}
    - {apiGroups: [storage.k8s.io], resources: [storageclasses, csinodes, volumeattributesclasses], verbs: [get, list, watch]}
    - {apiGroups: [storage.k8s.io], resources: [volumeattachments], verbs: [get, list, watch, patch]}
    - {apiGroups: [storage.k8s.io], resources: [volumeattachments/status], verbs: [patch]}
    - {apiGroups: [snapshot.storage.k8s.io], resources: [volumesnapshotclasses], verbs: [get, list, watch]}
    - {apiGroups: [snapshot.storage.k8s.io], resources: [volumesnapshots], verbs: [get, list, watch, update]}
    - {apiGroups: [snapshot.storage.k8s.io], resources: [volumesnapshotcontents], verbs: [get, list, watch, update, patch]}
    - {apiGroups: [snapshot.storage.k8s.io], resources: [volumesnapshotcontents/status], verbs: [update, patch]}
    - {apiGroups: [groupsnapshot.storage.k8s.io], resources: [volumegroupsnapshotclasses], verbs: [get, list, watch]}
    - {apiGroups: [groupsnapshot.storage.k8s.io], resources: [volumegroupsnapshotcontents], verbs: [get, list, watch, update, patch]}
    - {apiGroups: [groupsnapshot.storage.k8s.io], resources: [volumegroupsnapshotcontents/status], verbs: [update, patch]}
  namespace:
    - {apiGroups: [coordination.k8s.io], resources: [leases], verbs: [get, create, update]}
    - {apiGroups: [storage.k8s.io], resources: [csistoragecapacities], verbs: [get, list, watch, create, update, patch, delete]}
    # Sidecars look for the Deployment, to make it the owner of their objects.
    - {apiGroups: [""], resources: [pods], verbs: [get]}
    - {apiGroups: [apps], resources: [replicasets], verbs: [get]}
  optionalSidecars:
    snapshotMetadata:
      cluster:
        - {apiGroups: [cbt.storage.k8s.io], resources: [snapshotmetadataservices], verbs: [get, list, watch]}
        - {apiGroups: [authentication.k8s.io], resources: [tokenreviews], verbs: [create]}
        - {apiGroups: [authorization.k8s.io], resources: [subjectaccessreviews], verbs: [create]}
    csiAddons:
      cluster:
        - {apiGroups: [authentication.k8s.io], resources: [tokenreviews], verbs: [create]}
      namespace:
        - {apiGroups: [csiaddons.openshift.io], resources: [csiaddonsnodes], verbs: [get, list, watch, create, update, delete]}
  secrets:
    - {apiGroups: [""], resources: [secrets], verbs: [get]}
operator:
  cluster:
    - {apiGroups: [spirula.io], resources: [blockpools, poolmirrors, volumemirrors], verbs: [get, list, watch, patch]}
    - {apiGroups: [spirula.io], resources: [blockpools/status, poolmirrors/status, volumemirrors/status], verbs: [patch]}
    - {apiGroups: [storage.k8s.io], resources: [storageclasses], verbs: [get, list, watch, create, delete]}
    - {apiGroups: [""], resources: [events], verbs: [create]}
    # VolumeMirrors watch their claims and PVs, and create those of copies and drills. The volumes' records follow the PVs.
    - {apiGroups: [""], resources: [persistentvolumes, persistentvolumeclaims], verbs: [get, list, watch, create]}
    # Its uid names this cluster in the marks on Ceph pools.
    - {apiGroups: [""], resources: [namespaces], resourceNames: [kube-system], verbs: [get]}
  namespace:
    - {apiGroups: [""], resources: [pods], verbs: [list]}
    - {apiGroups: [coordination.k8s.io], resources: [leases], verbs: [create]}
    - {apiGroups: [coordination.k8s.io], resources: [leases], resourceNames: [spirula-operator], verbs: [get, update, patch]}
    # For the tokens of mirror peers.
    - {apiGroups: [""], resources: [secrets], verbs: [get]}
    - {apiGroups: [""], resources: [configmaps, secrets], verbs: [create]}
    - {apiGroups: [""], resources: [configmaps], resourceNames: [spirula-store], verbs: [get, update]}
    - {apiGroups: [""], resources: [secrets], resourceNames: [spirula-store-tls], verbs: [get, update]}
    - {apiGroups: [""], resources: [services], resourceNames: [spirula-store], verbs: [get]}
    - {apiGroups: [discovery.k8s.io], resources: [endpointslices], resourceNames: [spirula-store], verbs: [get, create, patch]}
snapshot-controller:
  cluster:
    - {apiGroups: [""], resources: [persistentvolumes], verbs: [get, list, watch]}
    - {apiGroups: [""], resources: [persistentvolumeclaims], verbs: [get, list, watch, update]}
    - {apiGroups: [""], resources: [events], verbs: [create, patch]}
    - {apiGroups: [snapshot.storage.k8s.io], resources: [volumesnapshotclasses], verbs: [get, list, watch]}
    - {apiGroups: [snapshot.storage.k8s.io], resources: [volumesnapshots], verbs: [get, list, watch, create, update, patch, delete]}
    - {apiGroups: [snapshot.storage.k8s.io], resources: [volumesnapshotcontents], verbs: [get, list, watch, create, update, patch, delete]}
    - {apiGroups: [snapshot.storage.k8s.io], resources: [volumesnapshots/status, volumesnapshotcontents/status], verbs: [update, patch]}
    - {apiGroups: [groupsnapshot.storage.k8s.io], resources: [volumegroupsnapshotclasses], verbs: [get, list, watch]}
    - {apiGroups: [groupsnapshot.storage.k8s.io], resources: [volumegroupsnapshots], verbs: [get, list, watch, update, patch]}
    - {apiGroups: [groupsnapshot.storage.k8s.io], resources: [volumegroupsnapshotcontents], verbs: [get, list, watch, create, update, patch, delete]}
    - {apiGroups: [groupsnapshot.storage.k8s.io], resources: [volumegroupsnapshots/status, volumegroupsnapshotcontents/status], verbs: [update, patch]}
  namespace:
    - {apiGroups: [coordination.k8s.io], resources: [leases], verbs: [get, create, update]}
