{{- /* Neither has a caBundle. The operator issues the certificate and adds it, so an upgrade has none to spoil. */}}
{{- /* The matchConditions leave out what plainly is another class's, so that this release's outage cannot block it. */}}
{{- $class := .Values.className | default "" | squote }}
{{- $labelled := printf "object.metadata.?labels[?'stagecache.io/class'].orValue(%s) == %s" $class $class }}
{{- $ofSite := "object.?spec.?className.orValue('')" }}
{{- if .Values.validation.enabled }}
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingWebhookConfiguration
metadata:
  {{- include "stagecache.clusterMetadata" (list . "operator" "-operator") | nindent 2 }}
webhooks:
  - name: validate.stagecache.io
    admissionReviewVersions: [v1]
    sideEffects: None
    failurePolicy: {{ .Values.validation.failurePolicy }}
    timeoutSeconds: 10
    clientConfig:
      service: {name: {{ include "stagecache.operatorName" . }}, namespace: {{ quote .Release.Namespace }}, path: /validate}
    matchConditions:
      - name: class
        expression: >-
          request.kind.kind == 'Site'
          ? {{ $ofSite }} == {{ $class }} || !{{ $ofSite }}.matches('^([a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?)?$')
          : {{ $labelled }}
    rules:
      - apiGroups: [stagecache.io]
        apiVersions: [v1alpha1]
        resources: [sites, processingstages, sourcemetadataextendeds]
        operations: [CREATE, UPDATE]
        scope: Namespaced
{{- end }}
{{- if .Values.sidecar.enabled }}
---
apiVersion: admissionregistration.k8s.io/v1
kind: MutatingWebhookConfiguration
metadata:
  {{- include "stagecache.clusterMetadata" (list . "operator" "-operator") | nindent 2 }}
webhooks:
  - name: inject.stagecache.io
    admissionReviewVersions: [v1]
    sideEffects: None
    # A pod that asked for the sidecar is of no use without it. The selectors keep every other pod out of this.
    failurePolicy: Fail
    timeoutSeconds: 10
    objectSelector:
      matchLabels: {stagecache.io/inject: "true"}
      matchExpressions:
        - {key: app.kubernetes.io/name, operator: NotIn, values: [{{ include "stagecache.name" . | quote }}]}
    clientConfig:
      service: {name: {{ include "stagecache.operatorName" . }}, namespace: {{ quote .Release.Namespace }}, path: /inject}
    matchConditions:
      - name: class
        expression: {{ quote $labelled }}
    rules:
      - apiGroups: [""]
        apiVersions: [v1]
        resources: [pods]
        operations: [CREATE]
        scope: Namespaced
{{- end }}
