{{- /* The containers, for the controller's pod. */}}
{{- define "spirula.optionalSidecars" }}
{{- $args := dict
  "healthMonitor" (list "--csi-address=/csi/csi.sock" "--leader-election" "--timeout=2m")
  "snapshotMetadata" (list "--csi-address=/csi/csi.sock" "--port=50051" "--tls-cert=/tls/tls.crt" "--tls-key=/tls/tls.key")
  "csiAddons" (list "--csi-addons-address=unix:///csi/addons.sock" "--controller-port=9070" "--node-id=$(NODE_NAME)"
    "--pod=$(POD_NAME)" "--pod-uid=$(POD_UID)" "--namespace=$(NAMESPACE)") }}
{{- range $name, $sidecar := .Values.optionalSidecars }}
{{- if $sidecar.image }}
- name: {{ kebabcase $name }}
  image: {{ quote $sidecar.image }}
  resources: {{ toJson $.Values.sidecars.resources }}
  args: {{ get $args $name | toJson }}
  env:
    {{- include "spirula.podEnv" $ | nindent 4 }}
  securityContext:
    {{- include "spirula.confined" $ | nindent 4 }}
  volumeMounts:
    - {name: socket, mountPath: /csi}
    {{- if eq $name "snapshotMetadata" }}
    - {name: snapshot-metadata-tls, mountPath: /tls, readOnly: true}
    {{- end }}
{{- end }}
{{- end }}
{{- end }}

{{- $granted := (.Files.Get "files/rbac.yaml" | fromYaml).controller.optionalSidecars }}
{{- range $scope, $namespace := dict "cluster" "" "namespace" .Release.Namespace }}
{{- $rules := list }}
{{- range $name, $sidecar := $.Values.optionalSidecars }}
{{- if $sidecar.image }}{{ $rules = concat $rules (dig $name $scope list $granted) }}{{ end }}
{{- end }}
{{- with $rules }}
{{- include "spirula.grant" (list $ "controller-sidecars" $namespace .) }}
{{- end }}
{{- end }}

{{- if .Values.optionalSidecars.csiAddons.image }}
{{- $onNodes := (.Files.Get "files/rbac.yaml" | fromYaml).node.csiAddons }}
{{- include "spirula.grant" (list . "node-sidecars" "" $onNodes.cluster) }}
{{- include "spirula.grant" (list . "node-sidecars" .Release.Namespace $onNodes.namespace) }}
{{- end }}

{{- $metadata := .Values.optionalSidecars.snapshotMetadata }}
{{- if $metadata.image }}
{{- $_ := required "optionalSidecars.snapshotMetadata needs a tlsSecret" $metadata.tlsSecret }}
---
apiVersion: v1
kind: Service
metadata:
  {{- include "spirula.metadata" (list . "snapshot-metadata") | nindent 2 }}
spec:
  selector:
    {{- include "spirula.labels" "controller" | nindent 4 }}
  ports:
    - {name: grpc, port: 6443, targetPort: 50051}
---
apiVersion: cbt.storage.k8s.io/v1beta1
kind: SnapshotMetadataService
metadata:
  name: {{ .Values.driverName | quote }}
spec:
  address: spirula-snapshot-metadata.{{ .Release.Namespace }}.svc:6443
  audience: {{ .Values.driverName | quote }}
  caCert: {{ required "optionalSidecars.snapshotMetadata needs a caCert" $metadata.caCert | b64enc }}
{{- end }}
