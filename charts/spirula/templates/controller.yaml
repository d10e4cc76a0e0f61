{{- $sidecars := dict
  "provisioner" (list "--timeout=2m" "--extra-create-metadata" "--default-fstype=ext4"
    (printf "--enable-capacity=%t" .Values.controller.capacityTracking) "--capacity-ownerref-level=2")
  "attacher" (list "--timeout=2m" "--default-fstype=ext4" "--max-entries=500")
  "resizer" (list "--resize-timeout=2m" "--handle-volume-inuse-error=false") }}
{{- if include "spirula.snapshots" . }}
{{- $_ := set $sidecars "snapshotter" (list "--timeout=2m" "--extra-create-metadata"
  (print "--feature-gates=CSIVolumeGroupSnapshot=" (include "spirula.groupSnapshots" .))) }}
{{- end }}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "spirula.metadata" (list . "controller") | nindent 2 }}
spec:
  replicas: {{ .Values.controller.replicas }}
  selector:
    matchLabels:
      {{- include "spirula.labels" "controller" | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "spirula.labels" "controller" | nindent 8 }}
      annotations:
        kubectl.kubernetes.io/default-container: spirula
    spec:
      serviceAccountName: spirula-controller
      priorityClassName: system-cluster-critical
      {{- include "spirula.resilientScheduling" (list . "controller" .Values.controller) | nindent 6 }}
      {{- include "spirula.nonRoot" . | nindent 6 }}
      containers:
        - {{ include "spirula.container" (list . .Values.controller) | indent 10 | trim }}
          {{- include "spirula.liveness" . | nindent 10 }}
          args:
            - csi-controller
            - --endpoint=unix:///csi/csi.sock
            - --kubernetes-events
            {{- if .Values.optionalSidecars.csiAddons.image }}
            - --csi-addons-endpoint=unix:///csi/addons.sock
            {{- end }}
            {{- include "spirula.args" . | nindent 12 }}
          env:
            {{- include "spirula.env" . | nindent 12 }}
            {{- include "spirula.smallJvm" . | nindent 12 }}
            {{- if .Values.store.enabled }}
            - name: SPIRULA_STORE # for `kubectl exec`
              value: {{ include "spirula.storeAddress" . }}
            {{- end }}
          ports:
            - {name: http, containerPort: 9808}
          securityContext:
            {{- include "spirula.confined" . | nindent 12 }}
          volumeMounts:
            - {name: socket, mountPath: /csi}
            {{- include "spirula.mounts" . | nindent 12 }}
        {{- range $name, $args := $sidecars }}
        - {{ include "spirula.sidecar" (list $ $name) | indent 10 | trim }}
          args: {{ concat (list "--csi-address=/csi/csi.sock" "--leader-election") $args | toJson }}
          env:
            {{- include "spirula.podEnv" $ | nindent 12 }}
          securityContext:
            {{- include "spirula.confined" $ | nindent 12 }}
          volumeMounts:
            - {name: socket, mountPath: /csi}
        {{- end }}
        {{- include "spirula.optionalSidecars" . | indent 8 }}
      volumes:
        {{- if .Values.optionalSidecars.snapshotMetadata.image }}
        - name: snapshot-metadata-tls
          secret: {secretName: {{ quote .Values.optionalSidecars.snapshotMetadata.tlsSecret }}, defaultMode: 288}
        {{- end }}
        - name: socket
          emptyDir: {}
        {{- include "spirula.volumes" "spirula-ceph" | nindent 8 }}
        {{- if .Values.store.enabled }}
        {{- include "spirula.tlsVolume" . | nindent 8 }}
        {{- end }}
