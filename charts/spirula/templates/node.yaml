{{- $kubelet := clean .Values.kubeletDir }}
{{- $data := clean .Values.dataDir }}
{{- $plugin := printf "%s/plugins/%s" $kubelet .Values.driverName }}
apiVersion: apps/v1
kind: DaemonSet
metadata:
  {{- include "spirula.metadata" (list . "node") | nindent 2 }}
spec:
  # I/O waits while a pod is replaced. Two cannot share a node.
  updateStrategy:
    type: RollingUpdate
    rollingUpdate: {maxUnavailable: 1, maxSurge: 0}
  selector:
    matchLabels:
      {{- include "spirula.labels" "node" | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "spirula.labels" "node" | nindent 8 }}
    spec:
      {{- if or .Values.node.topologyLabels .Values.optionalSidecars.csiAddons.image }}
      serviceAccountName: spirula-node
      {{- else }}
      automountServiceAccountToken: false
      {{- end }}
      priorityClassName: system-node-critical
      {{- include "spirula.scheduling" (list . .Values.node) | nindent 6 }}
      containers:
        - {{ include "spirula.container" (list . .Values.node) | indent 10 | trim }}
          args:
            - csi-node
            - --endpoint=unix://{{ $plugin }}/csi.sock
            - --node-id=$(NODE_NAME)
            - --kubelet-dir={{ $kubelet }}
            - --state-dir={{ $data }}/node
            - --host-network=/host/proc/1/ns/net
            {{- if .Values.optionalSidecars.csiAddons.image }}
            - --csi-addons-endpoint=unix://{{ $plugin }}/addons.sock
            {{- end }}
            {{- with .Values.node.topologyLabels }}
            - {{ printf "--topology=%s" (join "," .) | quote }}
            {{- end }}
            {{- include "spirula.args" . | nindent 12 }}
            {{- if .Values.store.enabled }}
            - --home-record=/etc/spirula/home
            - --home-dir={{ $data }}/store
            {{- end }}
          env:
            {{- include "spirula.env" . | nindent 12 }}
          ports:
            - {name: http, containerPort: 9808}
            - {name: store, containerPort: 7443}
          securityContext: {privileged: true}
          volumeMounts:
            - {name: kubelet, mountPath: {{ quote $kubelet }}, mountPropagation: Bidirectional}
            - {name: data, mountPath: {{ quote $data }}, mountPropagation: Bidirectional}
            - {name: dev, mountPath: /dev}
            - {name: proc, mountPath: /host/proc, readOnly: true}
            - {name: modules, mountPath: /lib/modules, readOnly: true}
            {{- include "spirula.mounts" . | nindent 12 }}
            {{- if .Values.store.enabled }}
            - {name: home, mountPath: /etc/spirula/home, readOnly: true}
            {{- end }}
        - {{ include "spirula.sidecar" (list . "registrar") | indent 10 | trim }}
          args:
            - --csi-address=/csi/csi.sock
            - --kubelet-registration-path={{ $plugin }}/csi.sock
            - --timeout=1m
          securityContext:
            {{- include "spirula.confined" . | nindent 12 }}
          volumeMounts:
            - {name: plugin, mountPath: /csi}
            - {name: registration, mountPath: /registration}
        {{- with .Values.optionalSidecars.csiAddons.image }}
        - name: csi-addons
          image: {{ quote . }}
          resources: {{ toJson $.Values.sidecars.resources }}
          args:
            - --csi-addons-address=unix:///csi/addons.sock
            - --controller-port=9070
            - --node-id=$(NODE_NAME)
            - --pod=$(POD_NAME)
            - --pod-uid=$(POD_UID)
            - --namespace=$(NAMESPACE)
            - --stagingpath={{ $kubelet }}/plugins/kubernetes.io/csi/
          env:
            {{- include "spirula.podEnv" $ | nindent 12 }}
          securityContext:
            {{- include "spirula.confined" $ | nindent 12 }}
          volumeMounts:
            - {name: plugin, mountPath: /csi}
        {{- end }}
      volumes:
        - name: kubelet
          hostPath: {path: {{ quote $kubelet }}, type: Directory}
        - name: registration
          hostPath: {path: {{ printf "%s/plugins_registry" $kubelet | quote }}, type: Directory}
        - name: plugin
          hostPath: {path: {{ quote $plugin }}, type: DirectoryOrCreate}
        - name: data
          hostPath: {path: {{ quote $data }}, type: DirectoryOrCreate}
        - name: dev
          hostPath: {path: /dev, type: Directory}
        - name: proc
          hostPath: {path: /proc, type: Directory}
        - name: modules
          hostPath: {path: /lib/modules}
        {{- include "spirula.volumes" "spirula-ceph" | nindent 8 }}
        {{- if .Values.store.enabled }}
        {{- include "spirula.tlsVolume" . | nindent 8 }}
        - name: home
          configMap: {name: spirula-store} # the operator's record, for which pods wait
        {{- end }}
{{- if .Values.store.enabled }}
---
# The operator points this at the node pod of the store's home.
apiVersion: v1
kind: Service
metadata:
  {{- include "spirula.metadata" (list . "store") | nindent 2 }}
spec:
  ports:
    - {name: store, port: 7443}
{{- end }}
