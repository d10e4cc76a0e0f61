apiVersion: apps/v1
kind: DaemonSet
metadata:
  {{- include "spirula.metadata" (list . "keeper") | nindent 2 }}
spec:
  # It holds the FUSE connections while the node pod is replaced, so an upgrade must not replace both.
  updateStrategy: {type: OnDelete}
  selector:
    matchLabels:
      {{- include "spirula.labels" "keeper" | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "spirula.labels" "keeper" | nindent 8 }}
    spec:
      automountServiceAccountToken: false
      priorityClassName: system-node-critical
      {{- include "spirula.scheduling" (list . .Values.node) | nindent 6 }}
      containers:
        - {{ include "spirula.image" . | indent 10 | trim }}
          args: [fuse-keeper, --state-dir=/state]
          env:
            - {name: SPIRULA_JAVA_OPTS, value: -Xint -Xms8m -Xmn4m -Xmx32m -XX:-UsePerfData}
          resources:
            requests: {cpu: 5m, memory: 80Mi}
          securityContext:
            {{- include "spirula.confined" . | nindent 12 }}
            seLinuxOptions: {type: spc_t} # to take descriptors from a privileged container
          volumeMounts:
            - {name: socket, mountPath: /state/keeper}
      volumes:
        - name: socket
          hostPath: {path: {{ printf "%s/node/keeper" (clean .Values.dataDir) | quote }}, type: DirectoryOrCreate}
