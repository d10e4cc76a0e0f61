apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "spirula.metadata" (list . "operator") | nindent 2 }}
spec:
  # `helm upgrade --reuse-values` from the first release brings no such value.
  replicas: {{ .Values.operator.replicas | default 2 }}
  # The first release holds no Lease, so it has to be gone before its successor starts.
  strategy: {type: Recreate}
  selector:
    matchLabels:
      {{- include "spirula.labels" "operator" | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "spirula.labels" "operator" | nindent 8 }}
    spec:
      serviceAccountName: spirula-operator
      priorityClassName: system-cluster-critical
      {{- include "spirula.resilientScheduling" (list . "operator" .Values.operator) | nindent 6 }}
      {{- include "spirula.nonRoot" . | nindent 6 }}
      containers:
        - {{ include "spirula.container" (list . .Values.operator) | indent 10 | trim }}
          {{- include "spirula.liveness" . | nindent 10 }}
          args:
            - operator
            - --node-id=$(NODE_NAME)
            - --leader-election=$(POD_NAME)
            - --scrub-days={{ .Values.scrub.days }}
            - --scrub-rate={{ .Values.scrub.rate }}
            {{- include "spirula.args" . | nindent 12 }}
            {{- with .Values.store.node }}
            - --home-node={{ . }}
            {{- end }}
          env:
            - {name: POD_NAME, valueFrom: {fieldRef: {fieldPath: metadata.name}}}
            {{- include "spirula.env" . | nindent 12 }}
            # Mirrors and scrubs read through TLS, and only the optimising compiler uses the CPU's AES instructions.
            - name: SPIRULA_JAVA_OPTS
              value: -XX:MaxRAMPercentage=50 -XX:+ExitOnOutOfMemoryError
          ports:
            - {name: http, containerPort: 9808}
          securityContext:
            {{- include "spirula.confined" . | nindent 12 }}
          volumeMounts:
            {{- include "spirula.mounts" . | nindent 12 }}
      volumes:
        {{- include "spirula.volumes" .Values.ceph.operatorSecret | nindent 8 }}
        {{- if .Values.store.enabled }}
        - name: tls
          emptyDir: {medium: Memory}
        {{- end }}
