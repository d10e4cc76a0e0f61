{{/* A cluster has one install. No name or selector holds the release's name, so a reinstall finds what was left. */}}

{{/* Takes a component's name. */}}
{{- define "spirula.labels" -}}
app.kubernetes.io/name: spirula
app.kubernetes.io/component: {{ . }}
{{- end }}

{{/* Takes (list $ COMPONENT), and gives the metadata of that component's objects. */}}
{{- define "spirula.metadata" -}}
name: spirula-{{ index . 1 }}
namespace: {{ (index . 0).Release.Namespace | quote }}
labels:
  {{- include "spirula.labels" (index . 1) | nindent 2 }}
{{- end }}

{{/* Not empty if the snapshot CRDs are there, or must be. */}}
{{- define "spirula.snapshots" -}}
{{- if or .Values.snapshotController.enabled (.Capabilities.APIVersions.Has "snapshot.storage.k8s.io/v1") }}yes{{ end }}
{{- end }}

{{/* Whether the cluster has the CRDs of group snapshots too. The sidecars wait for them if this says so. */}}
{{- define "spirula.groupSnapshots" -}}
{{ .Capabilities.APIVersions.Has "groupsnapshot.storage.k8s.io/v1" }}
{{- end }}

{{/* Takes (list $ ROLE_VALUES). */}}
{{- define "spirula.scheduling" -}}
{{- $role := index . 1 -}}
nodeSelector: {{ merge (dict "kubernetes.io/os" "linux") $role.nodeSelector | toJson }}
tolerations: {{ toJson $role.tolerations }}
enableServiceLinks: false
{{- with (index . 0).Values.image.pullSecrets }}
imagePullSecrets:
  {{- range . }}
  - name: {{ quote . }}
  {{- end }}
{{- end }}
{{- end }}

{{/*
For a Deployment that has to outlive a node. Takes (list $ COMPONENT ROLE_VALUES). Its replicas go to different nodes where
there are several, and leave a lost node after 10 s where Kubernetes would wait five minutes.
*/}}
{{- define "spirula.resilientScheduling" -}}
{{- $role := index . 2 -}}
{{- $tolerations := $role.tolerations | default list -}}
{{- range $taint := list "node.kubernetes.io/unreachable" "node.kubernetes.io/not-ready" }}
{{- $given := false }}
{{- range $role.tolerations }}
{{- if and (has (.key | default "") (list "" $taint)) (has (.effect | default "") (list "" "NoExecute")) }}{{ $given = true }}{{ end }}
{{- end }}
{{- if not $given }}
{{- $tolerations = append $tolerations (dict "key" $taint "operator" "Exists" "effect" "NoExecute" "tolerationSeconds" 10) }}
{{- end }}
{{- end -}}
{{ include "spirula.scheduling" (list (index . 0) (dict "nodeSelector" $role.nodeSelector "tolerations" $tolerations)) }}
topologySpreadConstraints:
  - topologyKey: kubernetes.io/hostname
    maxSkew: 1
    whenUnsatisfiable: ScheduleAnyway
    matchLabelKeys: [pod-template-hash]
    labelSelector:
      matchLabels:
        {{- include "spirula.labels" (index . 1) | nindent 8 }}
{{- end }}

{{- define "spirula.nonRoot" -}}
securityContext:
  runAsNonRoot: true
  runAsUser: 65532
  runAsGroup: 65532
  fsGroup: 65532
  seccompProfile: {type: RuntimeDefault}
{{- end }}

{{- define "spirula.confined" -}}
allowPrivilegeEscalation: false
readOnlyRootFilesystem: true
capabilities: {drop: [ALL]}
{{- end }}

{{- define "spirula.image" -}}
name: spirula
image: {{ printf "%s:%s" .Values.image.repository (.Values.image.tag | default .Chart.AppVersion) | quote }}
imagePullPolicy: {{ .Values.image.pullPolicy }}
terminationMessagePolicy: FallbackToLogsOnError
{{- end }}

{{/* What the containers of the three roles share. Takes (list $ ROLE_VALUES). */}}
{{- define "spirula.container" -}}
{{ include "spirula.image" (index . 0) }}
resources: {{ toJson (index . 1).resources }}
readinessProbe:
  httpGet: {path: /healthz, port: http}
  periodSeconds: 3
  timeoutSeconds: 10
{{- end }}

{{/* The node service has none: to kill it pauses the I/O of all its volumes. */}}
{{- define "spirula.liveness" -}}
livenessProbe:
  httpGet: {path: /healthz, port: http}
  periodSeconds: 30
  timeoutSeconds: 10
  failureThreshold: 6
{{- end }}

{{- define "spirula.storeAddress" -}}
grpcs://spirula-store.{{ .Release.Namespace }}.svc:7443
{{- end }}

{{/* What a sidecar may want to know of its pod. */}}
{{- define "spirula.podEnv" -}}
- {name: POD_NAME, valueFrom: {fieldRef: {fieldPath: metadata.name}}}
- {name: POD_UID, valueFrom: {fieldRef: {fieldPath: metadata.uid}}}
- {name: NAMESPACE, valueFrom: {fieldRef: {fieldPath: metadata.namespace}}}
- {name: NODE_NAME, valueFrom: {fieldRef: {fieldPath: spec.nodeName}}}
{{- end }}

{{- define "spirula.args" -}}
- --driver-name={{ .Values.driverName }}
- --http-address=:9808
- --log-format=json
- --log-level={{ .Values.logLevel }}
{{- if .Values.store.enabled }}
- --store={{ include "spirula.storeAddress" . }}
{{- end }}
{{- end }}

{{- define "spirula.env" -}}
- name: SPIRULA_TLS_DIR
  value: /etc/spirula/tls
- name: NODE_NAME
  valueFrom: {fieldRef: {fieldPath: spec.nodeName}}
{{- end }}

{{/* For the controller, which carries no volume's data, can restart freely and needs no optimising compiler. */}}
{{- define "spirula.smallJvm" -}}
- name: SPIRULA_JAVA_OPTS
  value: -XX:TieredStopAtLevel=1 -XX:MaxRAMPercentage=50 -XX:+ExitOnOutOfMemoryError
{{- end }}

{{- define "spirula.mounts" -}}
- {name: tmp, mountPath: /tmp}
- {name: clusters, mountPath: /etc/ceph-csi-config, readOnly: true}
- {name: ceph-users, mountPath: /etc/spirula/secrets, readOnly: true}
{{- if .Values.store.enabled }}
- {name: tls, mountPath: /etc/spirula/tls}
{{- end }}
{{- end }}

{{/* Takes the name of the Secret with the Ceph users. Adding a cluster changes no pod, so none has to restart. */}}
{{- define "spirula.volumes" -}}
- name: tmp
  emptyDir: {}
- name: clusters
  configMap: {name: spirula-clusters}
- name: ceph-users
  secret: {secretName: {{ quote . }}, optional: true, defaultMode: 288}
{{- end }}

{{/* The operator creates this Secret, and pods wait for it. The authority's key is left out. */}}
{{- define "spirula.tlsVolume" -}}
- name: tls
  secret:
    secretName: spirula-store-tls
    defaultMode: 288
    items:
      - {key: ca.crt, path: ca.crt}
      - {key: tls.crt, path: tls.crt}
      - {key: tls.key, path: tls.key}
{{- end }}

{{/* Takes (list $ SIDECAR). */}}
{{- define "spirula.sidecar" -}}
{{- $sidecars := (index . 0).Values.sidecars -}}
name: {{ kebabcase (index . 1) }}
image: {{ printf "%s/%s" $sidecars.registry (index $sidecars (index . 1)) | quote }}
resources: {{ toJson $sidecars.resources }}
{{- end }}

{{/* Takes (list $ COMPONENT[-sidecars|-secrets] NAMESPACE RULES); with no namespace, the rules hold everywhere. */}}
{{- define "spirula.grant" -}}
{{- $namespace := index . 2 }}
{{- $kind := ternary "ClusterRole" "Role" (empty $namespace) }}
{{- $name := printf "spirula-%s" (index . 1) }}
{{- $metadata := dict "name" $name }}
{{- if $namespace }}{{ $_ := set $metadata "namespace" $namespace }}{{ end }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ $kind }}
metadata: {{ toJson $metadata }}
rules: {{ toJson (index . 3) }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ $kind }}Binding
metadata: {{ toJson $metadata }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: {{ $kind }}, name: {{ $name }}}
subjects:
  - {kind: ServiceAccount, name: {{ $name | trimSuffix "-secrets" | trimSuffix "-sidecars" }}, namespace: {{ (index . 0).Release.Namespace | quote }}}
{{- end }}
