{{- $rules := .Files.Get "files/rbac.yaml" | fromYaml }}
{{- $optional := dict "snapshot-controller" .Values.snapshotController.enabled "node" (or .Values.node.topologyLabels .Values.optionalSidecars.csiAddons.image) }}
{{- range $component, $granted := $rules }}
{{- if dig $component true $optional }}
---
apiVersion: v1
kind: ServiceAccount
metadata:
  {{- include "spirula.metadata" (list $ $component) | nindent 2 }}
{{- include "spirula.grant" (list $ $component "" $granted.cluster) }}
{{- with $granted.namespace }}
{{- include "spirula.grant" (list $ $component $.Release.Namespace .) }}
{{- end }}
{{- end }}
{{- end }}
{{- range .Values.ceph.secretNamespaces }}
{{- include "spirula.grant" (list $ "controller-secrets" . $rules.controller.secrets) }}
{{- end }}
