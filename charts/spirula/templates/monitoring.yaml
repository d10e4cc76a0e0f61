{{- define "spirula.monitoringMetadata" -}}
{{ include "spirula.metadata" . }}
  {{- with (index . 0).Values.monitoring.labels }}
  {{- toYaml . | nindent 2 }}
  {{- end }}
{{- end }}
apiVersion: v1
kind: Service
metadata:
  {{- include "spirula.metadata" (list . "metrics") | nindent 2 }}
spec:
  clusterIP: None
  selector: {app.kubernetes.io/name: spirula}
  ports:
    - {name: http, port: 9808, targetPort: http}
{{- if .Values.monitoring.serviceMonitor }}
---
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  {{- include "spirula.monitoringMetadata" (list . "metrics") | nindent 2 }}
spec:
  selector:
    matchLabels:
      {{- include "spirula.labels" "metrics" | nindent 6 }}
  endpoints:
    - port: http
{{- end }}
{{- if .Values.monitoring.alerts }}
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  {{- include "spirula.monitoringMetadata" (list . "alerts") | nindent 2 }}
spec:
  {{- .Files.Get "files/alerts.yaml" | nindent 2 }}
{{- end }}
{{- if .Values.monitoring.dashboard }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "spirula.monitoringMetadata" (list . "dashboard") | nindent 2 }}
    grafana_dashboard: "1"
data:
  spirula.json: {{ .Files.Get "files/dashboard.json" | quote }}
{{- end }}
