{{- if .Values.snapshotController.enabled }}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "spirula.metadata" (list . "snapshot-controller") | nindent 2 }}
spec:
  replicas: 1
  selector:
    matchLabels:
      {{- include "spirula.labels" "snapshot-controller" | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "spirula.labels" "snapshot-controller" | nindent 8 }}
    spec:
      serviceAccountName: spirula-snapshot-controller
      {{- include "spirula.scheduling" (list . .Values.controller) | nindent 6 }}
      {{- include "spirula.nonRoot" . | nindent 6 }}
      containers:
        - {{ include "spirula.sidecar" (list . "snapshotController") | indent 10 | trim }}
          args: [--leader-election, --feature-gates=CSIVolumeGroupSnapshot={{ include "spirula.groupSnapshots" . }}]
          securityContext:
            {{- include "spirula.confined" . | nindent 12 }}
{{- end }}
