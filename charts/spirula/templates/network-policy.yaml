{{- if .Values.networkPolicy.enabled }}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "spirula.metadata" (list . "ingress") | nindent 2 }}
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: spirula}
  policyTypes: [Ingress]
  ingress:
    - ports: [{port: 9808}] # health and metrics
    {{- if .Values.optionalSidecars.snapshotMetadata.image }}
    - ports: [{port: 50051}] # the sidecar checks its callers' tokens
    {{- end }}
    {{- if .Values.optionalSidecars.csiAddons.image }}
    - ports: [{port: 9070}] # the sidecar checks its callers' tokens
    {{- end }}
    - ports: [{port: 7443}] # the embedded store
      from:
        - podSelector:
            matchLabels: {app.kubernetes.io/name: spirula}
{{- end }}
