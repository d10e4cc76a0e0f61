{{- $rules := .Files.Get "files/rbac.yaml" | fromYaml }}
{{- range $component, $granted := $rules }}
{{- if or (ne $component "snapshot-controller") $.Values.snapshotController.enabled }}
---
apiVersion: v1
kind: ServiceAccount
metadata:
  {{- include "spirula.metadata" (list $ $component) | nindent 2 }}
{{- include "spirula.grant" (list $ $component "" $granted.cluster) }}
{{- include "spirula.grant" (list $ $component $.Release.Namespace $granted.namespace) }}
{{- end }}
{{- end }}
{{- range .Values.ceph.secretNamespaces }}
{{- include "spirula.grant" (list $ "controller-secrets" . $rules.controller.secrets) }}
{{- end }}
