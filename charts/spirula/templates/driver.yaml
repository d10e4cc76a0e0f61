# Kubernetes refuses changes to most of this spec and to a class's parameters, so no release may make any.
apiVersion: storage.k8s.io/v1
kind: CSIDriver
metadata:
  name: {{ .Values.driverName | quote }}
spec:
  attachRequired: true
  podInfoOnMount: false
  fsGroupPolicy: File
  {{- if .Values.controller.capacityTracking }}
  storageCapacity: true # this one may change
  {{- end }}
  volumeLifecycleModes: [Persistent]
{{- if .Values.store.enabled }}
---
apiVersion: storage.k8s.io/v1
kind: StorageClass
metadata:
  name: spirula
  {{- if .Values.store.defaultClass }}
  annotations:
    storageclass.kubernetes.io/is-default-class: "true"
  {{- end }}
provisioner: {{ .Values.driverName | quote }}
parameters:
  csi.storage.k8s.io/fstype: ext4
  keepDeletedFor: 1d
reclaimPolicy: Delete
volumeBindingMode: Immediate
allowVolumeExpansion: true
{{- end }}
{{- if include "spirula.snapshots" . }}
---
apiVersion: snapshot.storage.k8s.io/v1
kind: VolumeSnapshotClass
metadata:
  name: spirula
  annotations:
    snapshot.storage.kubernetes.io/is-default-class: "true" # among this driver's classes
driver: {{ .Values.driverName | quote }}
deletionPolicy: Delete
{{- if eq (include "spirula.groupSnapshots" .) "true" }}
---
apiVersion: groupsnapshot.storage.k8s.io/v1
kind: VolumeGroupSnapshotClass
metadata:
  name: spirula
  annotations:
    groupsnapshot.storage.kubernetes.io/is-default-class: "true"
driver: {{ .Values.driverName | quote }}
deletionPolicy: Delete
{{- end }}
{{- end }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "spirula.metadata" (list . "clusters") | nindent 2 }}
data:
  config.json: {{ toJson .Values.ceph.clusters | quote }}
  cluster-mapping.json: {{ toJson .Values.ceph.clusterMapping | quote }}
  kms.json: {{ toJson .Values.ceph.kms | quote }}
