# Generated from the schemas by `npm run generate`. Do not edit.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: sites.stagecache.io
  annotations:
    helm.sh/resource-policy: keep
spec:
  group: stagecache.io
  scope: Namespaced
  names:
    kind: Site
    plural: sites
    singular: site
    shortNames:
      - scsite
    categories:
      - stagecache
  versions:
    - name: v1alpha1
      served: true
      storage: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Ready
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].status
        - name: Reason
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].reason
        - name: Hosts
          type: string
          jsonPath: .spec.hosts
        - name: Loaded
          type: integer
          jsonPath: .status.proxies.loaded
        - name: Proxies
          type: integer
          jsonPath: .status.proxies.total
        - name: Detained
          type: string
          jsonPath: .status.detained[*].endpoint
        - name: Problem
          type: string
          jsonPath: .status.conditions[?(@.status=="False")].reason
        - name: Class
          type: string
          jsonPath: .spec.className
          priority: 1
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
        - name: Message
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].message
          priority: 1
      schema:
        openAPIV3Schema:
          description: A Site binds hosts to sources, processing stages and other CDNI
            metadata.
          type: object
          x-kubernetes-preserve-unknown-fields: true
          properties:
            spec:
              description: Binds sources, processing stages and other metadata to hosts and
                paths.
              type: object
              x-kubernetes-preserve-unknown-fields: true
              properties:
                hosts:
                  description: Names, or `*.name` for every name below one. Required.
                  type: array
                  items:
                    type: string
                  nullable: true
                mode:
                  description: 'Who serves it: the shared fleet, or the sidecars of the pods that
                    name this Site. One of: fleet, sidecar. Default: "fleet".'
                  type: string
                  nullable: true
                className:
                  description: Which installation serves it, in a cluster that has several. By
                    default, the one with no class.
                  type: string
                  nullable: true
                source:
                  description: The name of a SourceMetadataExtended in this namespace.
                  type: string
                  nullable: true
                stages:
                  description: The name of a ProcessingStages in this namespace.
                  type: string
                  nullable: true
                metadata:
                  description: Any other GenericMetadata, such as MI.CachePolicy or
                    MI.LocationACL.
                  type: array
                  items:
                    type: object
                    x-kubernetes-preserve-unknown-fields: true
                    properties:
                      generic-metadata-type:
                        description: The type, such as `MI.CachePolicy`, in any case. Required.
                        type: string
                        nullable: true
                      generic-metadata-value:
                        description: The object itself, with the fields of its type. Required.
                        x-kubernetes-preserve-unknown-fields: true
                        nullable: true
                      mandatory-to-enforce:
                        description: "(boolean) When false, a type that is not supported is ignored with
                          a warning, and not refused. Default: true."
                        x-kubernetes-preserve-unknown-fields: true
                        nullable: true
                      safe-to-redistribute:
                        description: "(boolean) Has no effect: metadata is never passed on. Default:
                          true."
                        x-kubernetes-preserve-unknown-fields: true
                        nullable: true
                      incomprehensible:
                        description: "(boolean) When true, the object counts as one that is not
                          supported. Default: false."
                        x-kubernetes-preserve-unknown-fields: true
                        nullable: true
                  nullable: true
                paths:
                  description: Tried in order; the first that matches is used. A path inherits
                    each type that it does not set.
                  type: array
                  items:
                    type: object
                    x-kubernetes-preserve-unknown-fields: true
                    properties:
                      pattern:
                        description: Tested against the whole path. `*` stands for any run of
                          characters, and `?` for one. Required.
                        type: string
                        nullable: true
                      case-sensitive:
                        description: (boolean) Whether the case of letters counts. By default it does
                          not.
                        x-kubernetes-preserve-unknown-fields: true
                        nullable: true
                      source:
                        description: The name of a SourceMetadataExtended in this namespace.
                        type: string
                        nullable: true
                      stages:
                        description: The name of a ProcessingStages in this namespace.
                        type: string
                        nullable: true
                      metadata:
                        description: Any other GenericMetadata, such as MI.CachePolicy or
                          MI.LocationACL.
                        type: array
                        items:
                          type: object
                          x-kubernetes-preserve-unknown-fields: true
                          properties:
                            generic-metadata-type:
                              description: The type, such as `MI.CachePolicy`, in any case. Required.
                              type: string
                              nullable: true
                            generic-metadata-value:
                              description: The object itself, with the fields of its type. Required.
                              x-kubernetes-preserve-unknown-fields: true
                              nullable: true
                            mandatory-to-enforce:
                              description: "(boolean) When false, a type that is not supported is ignored with
                                a warning, and not refused. Default: true."
                              x-kubernetes-preserve-unknown-fields: true
                              nullable: true
                            safe-to-redistribute:
                              description: "(boolean) Has no effect: metadata is never passed on. Default:
                                true."
                              x-kubernetes-preserve-unknown-fields: true
                              nullable: true
                            incomprehensible:
                              description: "(boolean) When true, the object counts as one that is not
                                supported. Default: false."
                              x-kubernetes-preserve-unknown-fields: true
                              nullable: true
                        nullable: true
                      paths:
                        description: (list of object) Tried in order; the first that matches is used. A
                          path inherits each type that it does not set.
                        type: array
                        items:
                          x-kubernetes-preserve-unknown-fields: true
                        nullable: true
                  nullable: true
                tls:
                  description: The certificate for this Site's hosts. Until it exists, the Site is
                    served over HTTP.
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  properties:
                    secretName:
                      description: A Secret of type `kubernetes.io/tls` in this namespace, labelled
                        `stagecache.io/secret=true`. Required.
                      type: string
                      nullable: true
                  nullable: true
            status:
              description: Written by the operator.
              type: object
              properties:
                observedGeneration:
                  description: The latest generation that the operator has judged.
                  type: integer
                  format: int64
                className:
                  description: The class of the operator that wrote this status, if it has one.
                  type: string
                conditions:
                  description: Ready is True once the resource is valid and, for a Site,
                    published. The others say what is wrong with a Site that is
                    served all the same.
                  type: array
                  items:
                    type: object
                    required:
                      - type
                      - status
                    properties:
                      type:
                        description: Ready. A Site may also have OriginsReady, CertificateReady and
                          SidecarsReady.
                        type: string
                      status:
                        description: True or False.
                        type: string
                      reason:
                        description: "For Ready: Published or Valid; else Invalid, MissingReference,
                          LinkFailed, OriginNotAllowed, HostConflict,
                          PublishFailed or ClassChanged."
                        type: string
                      message:
                        description: What is wrong and where, and whether the last good version is still
                          served.
                        type: string
                      observedGeneration:
                        description: The generation that this condition is about.
                        type: integer
                        format: int64
                      lastTransitionTime:
                        description: When the status last changed.
                        type: string
                        format: date-time
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - type
                warnings:
                  description: What is accepted, but may not be meant.
                  type: array
                  items:
                    type: string
                publishedGeneration:
                  description: "The generation that is served: an earlier one while the latest is
                    refused."
                  type: integer
                  format: int64
                revision:
                  description: Names all that is published, the resources and Secrets to which the
                    Site refers included.
                  type: string
                proxies:
                  description: The fleet's running pods, or this Site's sidecars.
                  type: object
                  properties:
                    loaded:
                      description: How many serve the published revision.
                      type: integer
                      format: int64
                    total:
                      description: How many there are.
                      type: integer
                      format: int64
                detained:
                  description: The endpoints that are in detention.
                  type: array
                  items:
                    type: object
                    properties:
                      endpoint:
                        description: As the source names it.
                        type: string
                      proxies:
                        description: How many proxies detain it.
                        type: integer
                        format: int64
