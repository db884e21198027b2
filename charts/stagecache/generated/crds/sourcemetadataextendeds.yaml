# Generated from the schemas by `npm run generate`. Do not edit.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: sourcemetadataextendeds.stagecache.io
  annotations:
    helm.sh/resource-policy: keep
spec:
  group: stagecache.io
  scope: Namespaced
  names:
    kind: SourceMetadataExtended
    plural: sourcemetadataextendeds
    singular: sourcemetadataextended
    shortNames:
      - sources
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
        - name: Endpoints
          type: string
          jsonPath: .spec.sources[*].endpoints
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
        - name: Message
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].message
          priority: 1
      schema:
        openAPIV3Schema:
          description: "Origins, and how to fail over between them: the value of the CDNI
            MI.SourceMetadataExtended."
          type: object
          x-kubernetes-preserve-unknown-fields: true
          properties:
            spec:
              description: Where content comes from, with failover, retries, detention,
                balancing and authentication.
              type: object
              x-kubernetes-preserve-unknown-fields: true
              properties:
                sources:
                  description: The origins, the most preferred first.
                  type: array
                  items:
                    description: One origin, and how to treat its failures.
                    type: object
                    x-kubernetes-preserve-unknown-fields: true
                    properties:
                      endpoints:
                        description: (string, or a list) The origin's servers, each `host` or
                          `host:port`. They are equals, and share the source's
                          requests evenly. Required.
                        x-kubernetes-preserve-unknown-fields: true
                        nullable: true
                      endpoint:
                        description: Another spelling of endpoints.
                        x-kubernetes-preserve-unknown-fields: true
                        nullable: true
                      protocol:
                        description: "How to speak to them; `http/1.1` by default. Certificates are
                          always verified. One of: http/1.1, https/1.1,
                          https/2."
                        type: string
                        nullable: true
                      acquisition-auth:
                        description: How the proxy proves itself to this source.
                        type: object
                        x-kubernetes-preserve-unknown-fields: true
                        properties:
                          auth-type:
                            description: "The type of `auth-value`. One of: MI.HeaderAuth, MI.AWSv4Auth."
                            type: string
                            nullable: true
                          auth-value:
                            description: The credentials.
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                            properties:
                              header-name:
                                description: (string) The header that carries the credential. It replaces any
                                  that the client sent. Required.
                                x-kubernetes-preserve-unknown-fields: true
                                nullable: true
                              header-value:
                                description: (object, or just its secret-value) The credential. Required.
                                x-kubernetes-preserve-unknown-fields: true
                                properties:
                                  secret-store-id:
                                    description: (string) The name of a Secret in the Site's namespace, or of a
                                      folder under `--secrets-dir`.
                                    x-kubernetes-preserve-unknown-fields: true
                                    nullable: true
                                  secret-path:
                                    description: (string) The key in that store, with a leading `/` dropped and each
                                      other `/` written `.`.
                                    x-kubernetes-preserve-unknown-fields: true
                                    nullable: true
                                  secret-value:
                                    description: (string) The secret itself, in the clear. It draws a warning.
                                    x-kubernetes-preserve-unknown-fields: true
                                    nullable: true
                                  timeout:
                                    description: "(integer) Has no effect: a secret is read again whenever it
                                      changes."
                                    x-kubernetes-int-or-string: true
                                    nullable: true
                                nullable: true
                            nullable: true
                        nullable: true
                      origin-host:
                        description: The `Host` to send. By default the client's, or with MI.AWSv4Auth
                          the endpoint's.
                        type: string
                        nullable: true
                      sni-host:
                        description: The name to send in TLS and to verify. By default `origin-host`, or
                          else the endpoint's.
                        type: string
                        nullable: true
                      webroot:
                        description: (string) A path to put before that of each request.
                        x-kubernetes-preserve-unknown-fields: true
                        nullable: true
                      follow-redirects:
                        description: (boolean) Whether the proxy follows a redirect of a GET or a HEAD
                          itself. Unset, it does for files, not pages.
                        x-kubernetes-preserve-unknown-fields: true
                        nullable: true
                      rewrite-location:
                        description: (boolean) Whether a `Location` that names this source gets the
                          client's scheme and host, as it does by default.
                        x-kubernetes-preserve-unknown-fields: true
                        nullable: true
                      failover-errors:
                        description: (integer, or a list) The statuses after which the next source is
                          tried.
                        x-kubernetes-preserve-unknown-fields: true
                        nullable: true
                      timeout-ms:
                        description: (integer) The timeout for connecting, for the response, and within
                          its body.
                        x-kubernetes-int-or-string: true
                        nullable: true
                      connection-control:
                        description: Timeouts and retries in detail. It overrides `timeout-ms`.
                        type: object
                        x-kubernetes-preserve-unknown-fields: true
                        properties:
                          connection-setup-timeout-ms:
                            description: (integer) The time for DNS, TCP and TLS together. 5000 by default.
                            x-kubernetes-int-or-string: true
                            nullable: true
                          connection-setup-timeout-ms-actions:
                            description: What to do when that time passes, when a connection is refused or
                              reset, and when DNS or TLS fails.
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                            properties:
                              retries:
                                description: Retries on this source. Without it, the next source is tried.
                                type: object
                                x-kubernetes-preserve-unknown-fields: true
                                properties:
                                  max-retries-per-source:
                                    description: (integer) The most retries that this kind of failure may cause,
                                      over all endpoints of the source.
                                    x-kubernetes-int-or-string: true
                                    nullable: true
                                  retries-per-endpoint:
                                    description: "(integer) How often the same endpoint is tried again before the
                                      source's next one is. Default: 0."
                                    x-kubernetes-int-or-string: true
                                    nullable: true
                                nullable: true
                              error-state:
                                description: A variable to set when this failure occurs, for the rules of later
                                  stages to read.
                                type: object
                                x-kubernetes-preserve-unknown-fields: true
                                properties:
                                  variable-name:
                                    description: (string) Expressions read the variable as `var.` and this name.
                                      Required.
                                    x-kubernetes-preserve-unknown-fields: true
                                    nullable: true
                                  variable-value:
                                    description: "(string) Its value: text, or an expression. Required."
                                    x-kubernetes-preserve-unknown-fields: true
                                    nullable: true
                                  value-is-expression:
                                    description: "(boolean) Whether `variable-value` is an expression. Default:
                                      false."
                                    x-kubernetes-preserve-unknown-fields: true
                                    nullable: true
                                  value-is-expressions:
                                    description: Another spelling of value-is-expression.
                                    x-kubernetes-preserve-unknown-fields: true
                                    nullable: true
                                nullable: true
                            nullable: true
                          first-byte-read-timeout-ms:
                            description: (integer) The time from the end of the request to the head of the
                              response. 60000 by default.
                            x-kubernetes-int-or-string: true
                            nullable: true
                          first-byte-read-timeout-ms-actions:
                            description: What to do when that time passes.
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                            properties:
                              retries:
                                description: Retries on this source. Without it, the next source is tried.
                                type: object
                                x-kubernetes-preserve-unknown-fields: true
                                properties:
                                  max-retries-per-source:
                                    description: (integer) The most retries that this kind of failure may cause,
                                      over all endpoints of the source.
                                    x-kubernetes-int-or-string: true
                                    nullable: true
                                  retries-per-endpoint:
                                    description: "(integer) How often the same endpoint is tried again before the
                                      source's next one is. Default: 0."
                                    x-kubernetes-int-or-string: true
                                    nullable: true
                                nullable: true
                              error-state:
                                description: A variable to set when this failure occurs, for the rules of later
                                  stages to read.
                                type: object
                                x-kubernetes-preserve-unknown-fields: true
                                properties:
                                  variable-name:
                                    description: (string) Expressions read the variable as `var.` and this name.
                                      Required.
                                    x-kubernetes-preserve-unknown-fields: true
                                    nullable: true
                                  variable-value:
                                    description: "(string) Its value: text, or an expression. Required."
                                    x-kubernetes-preserve-unknown-fields: true
                                    nullable: true
                                  value-is-expression:
                                    description: "(boolean) Whether `variable-value` is an expression. Default:
                                      false."
                                    x-kubernetes-preserve-unknown-fields: true
                                    nullable: true
                                  value-is-expressions:
                                    description: Another spelling of value-is-expression.
                                    x-kubernetes-preserve-unknown-fields: true
                                    nullable: true
                                nullable: true
                            nullable: true
                          byte-read-timeout-ms:
                            description: (integer) The longest silence within a body. By default 60000, and
                              none for an event stream.
                            x-kubernetes-int-or-string: true
                            nullable: true
                          byte-read-timeout-ms-actions:
                            description: What to do when that time passes.
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                            properties:
                              retries:
                                description: Retries on this source. Without it, the next source is tried.
                                type: object
                                x-kubernetes-preserve-unknown-fields: true
                                properties:
                                  max-retries-per-source:
                                    description: (integer) The most retries that this kind of failure may cause,
                                      over all endpoints of the source.
                                    x-kubernetes-int-or-string: true
                                    nullable: true
                                  retries-per-endpoint:
                                    description: "(integer) How often the same endpoint is tried again before the
                                      source's next one is. Default: 0."
                                    x-kubernetes-int-or-string: true
                                    nullable: true
                                nullable: true
                              error-state:
                                description: A variable to set when this failure occurs, for the rules of later
                                  stages to read.
                                type: object
                                x-kubernetes-preserve-unknown-fields: true
                                properties:
                                  variable-name:
                                    description: (string) Expressions read the variable as `var.` and this name.
                                      Required.
                                    x-kubernetes-preserve-unknown-fields: true
                                    nullable: true
                                  variable-value:
                                    description: "(string) Its value: text, or an expression. Required."
                                    x-kubernetes-preserve-unknown-fields: true
                                    nullable: true
                                  value-is-expression:
                                    description: "(boolean) Whether `variable-value` is an expression. Default:
                                      false."
                                    x-kubernetes-preserve-unknown-fields: true
                                    nullable: true
                                  value-is-expressions:
                                    description: Another spelling of value-is-expression.
                                    x-kubernetes-preserve-unknown-fields: true
                                    nullable: true
                                nullable: true
                              resume-from-last-byte:
                                description: "(boolean) Whether a retry on the same endpoint asks for only the
                                  rest of the body. Default: false."
                                x-kubernetes-preserve-unknown-fields: true
                                nullable: true
                            nullable: true
                          connection-keep-alive-time-ms:
                            description: (integer) How long an idle connection stays open. 30000 by default.
                            x-kubernetes-int-or-string: true
                            nullable: true
                          max-connection-retries-per-source:
                            description: (integer) The most retries on this source for all timeouts and
                              connection errors together.
                            x-kubernetes-int-or-string: true
                            nullable: true
                          resume-from-last-byte-of-previous-source:
                            description: "(boolean) Whether this source is asked for only the rest of a body
                              that another source began. Default: false."
                            x-kubernetes-preserve-unknown-fields: true
                            nullable: true
                          resume-from-last-byte-of-previous-endpoint:
                            description: "(boolean) Whether an endpoint is asked for only the rest of a body
                              that another endpoint of this source began.
                              Default: false."
                            x-kubernetes-preserve-unknown-fields: true
                            nullable: true
                        nullable: true
                      http-code-failover:
                        description: Failover by status in detail. It overrides `failover-errors`.
                        type: object
                        x-kubernetes-preserve-unknown-fields: true
                        properties:
                          max-reforwards-per-source:
                            description: (integer) The most reforwards on this source for all statuses
                              together.
                            x-kubernetes-int-or-string: true
                            nullable: true
                          http-code-failover-actions:
                            description: (object, or a list) The first entry that names a status applies.
                              Required.
                            x-kubernetes-preserve-unknown-fields: true
                            properties:
                              http-codes:
                                description: (integer, or a list) The statuses, such as `503` or `5xx`.
                                  Required.
                                x-kubernetes-preserve-unknown-fields: true
                                nullable: true
                              reforwards:
                                description: Reforwards on this source, before the next source is tried.
                                  Required.
                                type: object
                                x-kubernetes-preserve-unknown-fields: true
                                properties:
                                  max-reforwards-per-source:
                                    description: (integer) The most reforwards that these codes may cause, over all
                                      endpoints of the source.
                                    x-kubernetes-int-or-string: true
                                    nullable: true
                                  reforwards-per-endpoint:
                                    description: "(integer) How often the same endpoint is asked again before the
                                      source's next one is. Default: 0."
                                    x-kubernetes-int-or-string: true
                                    nullable: true
                                nullable: true
                              error-state:
                                description: A variable to set when this failure occurs, for the rules of later
                                  stages to read.
                                type: object
                                x-kubernetes-preserve-unknown-fields: true
                                properties:
                                  variable-name:
                                    description: (string) Expressions read the variable as `var.` and this name.
                                      Required.
                                    x-kubernetes-preserve-unknown-fields: true
                                    nullable: true
                                  variable-value:
                                    description: "(string) Its value: text, or an expression. Required."
                                    x-kubernetes-preserve-unknown-fields: true
                                    nullable: true
                                  value-is-expression:
                                    description: "(boolean) Whether `variable-value` is an expression. Default:
                                      false."
                                    x-kubernetes-preserve-unknown-fields: true
                                    nullable: true
                                  value-is-expressions:
                                    description: Another spelling of value-is-expression.
                                    x-kubernetes-preserve-unknown-fields: true
                                    nullable: true
                                nullable: true
                            nullable: true
                        nullable: true
                      endpoint-detention:
                        description: When to take an endpoint out of use. By default, never.
                        type: object
                        x-kubernetes-preserve-unknown-fields: true
                        properties:
                          connection-setup-fail-trigger:
                            description: Counts connections that time out, are refused or reset, or fail in
                              DNS or TLS, as a share of those begun.
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                            properties:
                              trigger-type:
                                description: "The only type there is. One of: MI.EndpointRepeatingFailures."
                                type: string
                                nullable: true
                              trigger-value:
                                description: The threshold. Required.
                                type: object
                                x-kubernetes-preserve-unknown-fields: true
                                properties:
                                  event-count:
                                    description: (integer) How many failures within the window it takes. Required.
                                    x-kubernetes-int-or-string: true
                                    nullable: true
                                  time-window-millsec:
                                    description: (integer) The length of the sliding window, in milliseconds.
                                      Required.
                                    x-kubernetes-int-or-string: true
                                    nullable: true
                                  time-window-millisec:
                                    description: Another spelling of time-window-millsec.
                                    x-kubernetes-preserve-unknown-fields: true
                                    nullable: true
                                  fail-event-percent-threshold:
                                    description: "(integer) The share of the window's transactions that must have
                                      failed as well, in percent. Default: 0."
                                    x-kubernetes-int-or-string: true
                                    nullable: true
                                nullable: true
                            nullable: true
                          read-timeout-trigger:
                            description: Counts first-byte and byte-read timeouts, as a share of the
                              requests sent.
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                            properties:
                              trigger-type:
                                description: "The only type there is. One of: MI.EndpointRepeatingFailures."
                                type: string
                                nullable: true
                              trigger-value:
                                description: The threshold. Required.
                                type: object
                                x-kubernetes-preserve-unknown-fields: true
                                properties:
                                  event-count:
                                    description: (integer) How many failures within the window it takes. Required.
                                    x-kubernetes-int-or-string: true
                                    nullable: true
                                  time-window-millsec:
                                    description: (integer) The length of the sliding window, in milliseconds.
                                      Required.
                                    x-kubernetes-int-or-string: true
                                    nullable: true
                                  time-window-millisec:
                                    description: Another spelling of time-window-millsec.
                                    x-kubernetes-preserve-unknown-fields: true
                                    nullable: true
                                  fail-event-percent-threshold:
                                    description: "(integer) The share of the window's transactions that must have
                                      failed as well, in percent. Default: 0."
                                    x-kubernetes-int-or-string: true
                                    nullable: true
                                nullable: true
                            nullable: true
                          http-error-code-trigger:
                            description: Counts error statuses.
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                            properties:
                              error-codes:
                                description: (integer, or a list) The statuses that count, all towards one
                                  threshold. Required.
                                x-kubernetes-preserve-unknown-fields: true
                                nullable: true
                              trigger:
                                description: The threshold, as a share of the endpoint's responses. Required.
                                type: object
                                x-kubernetes-preserve-unknown-fields: true
                                properties:
                                  trigger-type:
                                    description: "The only type there is. One of: MI.EndpointRepeatingFailures."
                                    type: string
                                    nullable: true
                                  trigger-value:
                                    description: The threshold. Required.
                                    type: object
                                    x-kubernetes-preserve-unknown-fields: true
                                    properties:
                                      event-count:
                                        description: (integer) How many failures within the window it takes. Required.
                                        x-kubernetes-int-or-string: true
                                        nullable: true
                                      time-window-millsec:
                                        description: (integer) The length of the sliding window, in milliseconds.
                                          Required.
                                        x-kubernetes-int-or-string: true
                                        nullable: true
                                      time-window-millisec:
                                        description: Another spelling of time-window-millsec.
                                        x-kubernetes-preserve-unknown-fields: true
                                        nullable: true
                                      fail-event-percent-threshold:
                                        description: "(integer) The share of the window's transactions that must have
                                          failed as well, in percent. Default:
                                          0."
                                        x-kubernetes-int-or-string: true
                                        nullable: true
                                    nullable: true
                                nullable: true
                            nullable: true
                          detention-seconds:
                            description: (integer) How long the endpoint then gets no request. Required.
                            x-kubernetes-int-or-string: true
                            nullable: true
                        nullable: true
                      endpoint-is-expression:
                        description: (boolean) Only `false` is accepted. A rule can choose among fixed
                          sources.
                        x-kubernetes-preserve-unknown-fields: true
                        nullable: true
                      origin-host-is-expression:
                        description: (boolean) Only `false` is accepted. A rule can choose among fixed
                          sources.
                        x-kubernetes-preserve-unknown-fields: true
                        nullable: true
                      sni-host-is-expression:
                        description: (boolean) Only `false` is accepted. A rule can choose among fixed
                          sources.
                        x-kubernetes-preserve-unknown-fields: true
                        nullable: true
                  nullable: true
                source-detention:
                  description: What happens when every endpoint is detained.
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  properties:
                    detention-full-behavior:
                      description: What a request then gets.
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                      properties:
                        serve-if-stale-available:
                          description: "(boolean) Whether a stale copy is served, if there is one.
                            Default: false."
                          x-kubernetes-preserve-unknown-fields: true
                          nullable: true
                        synthetic-response:
                          description: The response otherwise. By default 503, with `Retry-After`.
                          type: object
                          x-kubernetes-preserve-unknown-fields: true
                          properties:
                            headers:
                              description: Its headers. `Content-Length` is added.
                              type: array
                              items:
                                description: A header's name and value.
                                type: object
                                x-kubernetes-preserve-unknown-fields: true
                                properties:
                                  name:
                                    description: (string) The header's name, in any case. Required.
                                    x-kubernetes-preserve-unknown-fields: true
                                    nullable: true
                                  value:
                                    description: "(string) Its value: text, or an expression. An expression that
                                      gives nil sets nothing. Required."
                                    x-kubernetes-preserve-unknown-fields: true
                                    nullable: true
                                  value-is-expression:
                                    description: "(boolean) Whether `value` is an expression. Default: false."
                                    x-kubernetes-preserve-unknown-fields: true
                                    nullable: true
                                  value-is-expressions:
                                    description: Another spelling of value-is-expression.
                                    x-kubernetes-preserve-unknown-fields: true
                                    nullable: true
                              nullable: true
                            response-status:
                              description: (string) Its status, from 200 to 599. An expression that gives none
                                makes it 500. Required.
                              x-kubernetes-preserve-unknown-fields: true
                              nullable: true
                            status-is-expression:
                              description: "(boolean) Whether `response-status` is an expression. Default:
                                false."
                              x-kubernetes-preserve-unknown-fields: true
                              nullable: true
                            body:
                              description: '(string) Its body: text, or an expression. Default: "".'
                              x-kubernetes-preserve-unknown-fields: true
                              nullable: true
                            response-body:
                              description: Another spelling of body.
                              x-kubernetes-preserve-unknown-fields: true
                              nullable: true
                            body-is-expression:
                              description: "(boolean) Whether `body` is an expression. Default: false."
                              x-kubernetes-preserve-unknown-fields: true
                              nullable: true
                          nullable: true
                      nullable: true
                    detention-reset-behavior:
                      description: Which endpoints are then freed early.
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                      properties:
                        reset-endpoints:
                          description: (list of string) The endpoints to free.
                          type: array
                          items:
                            x-kubernetes-preserve-unknown-fields: true
                          nullable: true
                        reset-all-endpoints:
                          description: "(boolean) Whether to free them all. Default: false."
                          x-kubernetes-preserve-unknown-fields: true
                          nullable: true
                      nullable: true
                  nullable: true
                load-balance:
                  description: Spreads requests over the sources, in place of their order.
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  properties:
                    balance-algorithm:
                      description: "How the first source to try is picked. Without it, sources are
                        tried in their order. One of: random, round-robin,
                        content-hash, ip-hash."
                      type: string
                      nullable: true
                    balance-weights:
                      description: (list of integer) Each source's share of the requests; equal by
                        default. A source of weight 0 is a backup.
                      type: array
                      items:
                        description: (integer)
                        x-kubernetes-preserve-unknown-fields: true
                      nullable: true
                    balance-path-pattern:
                      description: "(string) For `content-hash`: a regular expression on the path. Its
                        groups are hashed, or the match if it has none. Without
                        a match, the path and the query are."
                      x-kubernetes-preserve-unknown-fields: true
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
