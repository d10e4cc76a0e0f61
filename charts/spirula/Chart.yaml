apiVersion: v2
name: spirula
description: Thin block volumes with snapshots and clones, on one machine's disk or on Ceph
type: application
version: 0.1.0
appVersion: 0.1.0
keywords: [storage, csi, rbd, ceph]
