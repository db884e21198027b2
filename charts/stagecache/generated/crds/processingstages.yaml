# Generated from the schemas by `npm run generate`. Do not edit.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: processingstages.stagecache.io
  annotations:
    helm.sh/resource-policy: keep
spec:
  group: stagecache.io
  scope: Namespaced
  names:
    kind: ProcessingStages
    plural: processingstages
    singular: processingstages
    shortNames:
      - stages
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
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
        - name: Message
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].message
          priority: 1
      schema:
        openAPIV3Schema:
          description: "Rules that match and change requests and responses: the value of
            the CDNI MI.ProcessingStages."
          type: object
          x-kubernetes-preserve-unknown-fields: true
          properties:
            spec:
              description: Rules for the four stages of a request. Within a stage, every rule
                is tried, in order.
              type: object
              x-kubernetes-preserve-unknown-fields: true
              properties:
                client-request:
                  description: Rules and match groups for every request, before the cache is
                    asked.
                  type: array
                  items:
                    type: object
                    x-kubernetes-preserve-unknown-fields: true
                    properties:
                      if-rule:
                        description: The rule that is tried first.
                        type: object
                        x-kubernetes-preserve-unknown-fields: true
                        properties:
                          match:
                            description: (object, or just its expression) When the rule applies. Without it,
                              the rule always does.
                            x-kubernetes-preserve-unknown-fields: true
                            properties:
                              expression:
                                description: (string) An expression. Any result but `true` counts as false.
                                  Required.
                                x-kubernetes-preserve-unknown-fields: true
                                nullable: true
                            nullable: true
                          stage-metadata:
                            description: "(object, or a list) What the rule does: one object, or a list of
                              them. Required."
                            x-kubernetes-preserve-unknown-fields: true
                            properties:
                              generic-metadata:
                                description: Metadata that overrides the host's and the path's of the same type,
                                  for this request.
                                type: array
                                items:
                                  type: object
                                  x-kubernetes-preserve-unknown-fields: true
                                  properties:
                                    generic-metadata-type:
                                      description: (string) The type, such as `MI.CachePolicy`, in any case. Required.
                                      x-kubernetes-preserve-unknown-fields: true
                                      nullable: true
                                    generic-metadata-value:
                                      description: The object itself, with the fields of its type. Required.
                                      x-kubernetes-preserve-unknown-fields: true
                                      nullable: true
                                    mandatory-to-enforce:
                                      description: "(boolean) When false, a type that is not supported is ignored with
                                        a warning, and not refused. Default:
                                        true."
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
                              request-transform:
                                description: Changes to the request. Not in a response stage.
                                type: object
                                x-kubernetes-preserve-unknown-fields: true
                                properties:
                                  header-transform:
                                    description: Changes to the request's headers.
                                    type: object
                                    x-kubernetes-preserve-unknown-fields: true
                                    properties:
                                      delete:
                                        description: (list of string) Names of headers to remove, with all their lines.
                                          Done first.
                                        type: array
                                        items:
                                          description: (string)
                                          x-kubernetes-preserve-unknown-fields: true
                                        nullable: true
                                      replace:
                                        description: Headers to set, in place of any of the same name. Done second.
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
                                                gives nil sets nothing.
                                                Required."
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
                                      add:
                                        description: Headers to add, beside any of the same name. Done last.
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
                                                gives nil sets nothing.
                                                Required."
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
                                    nullable: true
                                  headers:
                                    description: Another spelling of header-transform.
                                    x-kubernetes-preserve-unknown-fields: true
                                    nullable: true
                                  uri:
                                    description: (string) A new path and query. It replaces both.
                                    x-kubernetes-preserve-unknown-fields: true
                                    nullable: true
                                  uri-is-expression:
                                    description: "(boolean) Whether `uri` is an expression. Default: false."
                                    x-kubernetes-preserve-unknown-fields: true
                                    nullable: true
                                nullable: true
                              response-transform:
                                description: Changes to the response. In a request stage they wait for it.
                                type: object
                                x-kubernetes-preserve-unknown-fields: true
                                properties:
                                  header-transform:
                                    description: Changes to the response's headers.
                                    type: object
                                    x-kubernetes-preserve-unknown-fields: true
                                    properties:
                                      delete:
                                        description: (list of string) Names of headers to remove, with all their lines.
                                          Done first.
                                        type: array
                                        items:
                                          description: (string)
                                          x-kubernetes-preserve-unknown-fields: true
                                        nullable: true
                                      replace:
                                        description: Headers to set, in place of any of the same name. Done second.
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
                                                gives nil sets nothing.
                                                Required."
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
                                      add:
                                        description: Headers to add, beside any of the same name. Done last.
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
                                                gives nil sets nothing.
                                                Required."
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
                                    nullable: true
                                  headers:
                                    description: Another spelling of header-transform.
                                    x-kubernetes-preserve-unknown-fields: true
                                    nullable: true
                                  response-status:
                                    description: (string) A new status, from 200 to 599. An expression may give
                                      none.
                                    x-kubernetes-preserve-unknown-fields: true
                                    nullable: true
                                  status-is-expression:
                                    description: "(boolean) Whether `response-status` is an expression. Default:
                                      false."
                                    x-kubernetes-preserve-unknown-fields: true
                                    nullable: true
                                  synthetic:
                                    description: Answers at once with this. No later rule or stage runs.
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
                                                gives nil sets nothing.
                                                Required."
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
                            nullable: true
                        nullable: true
                      else-if-rules:
                        description: Rules tried in order while none has matched. A last one without
                          `match` is the else.
                        type: array
                        items:
                          description: "A rule: a condition, and what to do when it holds."
                          type: object
                          x-kubernetes-preserve-unknown-fields: true
                          properties:
                            match:
                              description: (object, or just its expression) When the rule applies. Without it,
                                the rule always does.
                              x-kubernetes-preserve-unknown-fields: true
                              properties:
                                expression:
                                  description: (string) An expression. Any result but `true` counts as false.
                                    Required.
                                  x-kubernetes-preserve-unknown-fields: true
                                  nullable: true
                              nullable: true
                            stage-metadata:
                              description: "(object, or a list) What the rule does: one object, or a list of
                                them. Required."
                              x-kubernetes-preserve-unknown-fields: true
                              properties:
                                generic-metadata:
                                  description: Metadata that overrides the host's and the path's of the same type,
                                    for this request.
                                  type: array
                                  items:
                                    type: object
                                    x-kubernetes-preserve-unknown-fields: true
                                    properties:
                                      generic-metadata-type:
                                        description: (string) The type, such as `MI.CachePolicy`, in any case. Required.
                                        x-kubernetes-preserve-unknown-fields: true
                                        nullable: true
                                      generic-metadata-value:
                                        description: The object itself, with the fields of its type. Required.
                                        x-kubernetes-preserve-unknown-fields: true
                                        nullable: true
                                      mandatory-to-enforce:
                                        description: "(boolean) When false, a type that is not supported is ignored with
                                          a warning, and not refused. Default:
                                          true."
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
                                request-transform:
                                  description: Changes to the request. Not in a response stage.
                                  type: object
                                  x-kubernetes-preserve-unknown-fields: true
                                  properties:
                                    header-transform:
                                      description: Changes to the request's headers.
                                      type: object
                                      x-kubernetes-preserve-unknown-fields: true
                                      properties:
                                        delete:
                                          description: (list of string) Names of headers to remove, with all their lines.
                                            Done first.
                                          type: array
                                          items:
                                            description: (string)
                                            x-kubernetes-preserve-unknown-fields: true
                                          nullable: true
                                        replace:
                                          description: Headers to set, in place of any of the same name. Done second.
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
                                                  gives nil sets nothing.
                                                  Required."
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
                                        add:
                                          description: Headers to add, beside any of the same name. Done last.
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
                                                  gives nil sets nothing.
                                                  Required."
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
                                      nullable: true
                                    headers:
                                      description: Another spelling of header-transform.
                                      x-kubernetes-preserve-unknown-fields: true
                                      nullable: true
                                    uri:
                                      description: (string) A new path and query. It replaces both.
                                      x-kubernetes-preserve-unknown-fields: true
                                      nullable: true
                                    uri-is-expression:
                                      description: "(boolean) Whether `uri` is an expression. Default: false."
                                      x-kubernetes-preserve-unknown-fields: true
                                      nullable: true
                                  nullable: true
                                response-transform:
                                  description: Changes to the response. In a request stage they wait for it.
                                  type: object
                                  x-kubernetes-preserve-unknown-fields: true
                                  properties:
                                    header-transform:
                                      description: Changes to the response's headers.
                                      type: object
                                      x-kubernetes-preserve-unknown-fields: true
                                      properties:
                                        delete:
                                          description: (list of string) Names of headers to remove, with all their lines.
                                            Done first.
                                          type: array
                                          items:
                                            description: (string)
                                            x-kubernetes-preserve-unknown-fields: true
                                          nullable: true
                                        replace:
                                          description: Headers to set, in place of any of the same name. Done second.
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
                                                  gives nil sets nothing.
                                                  Required."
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
                                        add:
                                          description: Headers to add, beside any of the same name. Done last.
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
                                                  gives nil sets nothing.
                                                  Required."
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
                                      nullable: true
                                    headers:
                                      description: Another spelling of header-transform.
                                      x-kubernetes-preserve-unknown-fields: true
                                      nullable: true
                                    response-status:
                                      description: (string) A new status, from 200 to 599. An expression may give
                                        none.
                                      x-kubernetes-preserve-unknown-fields: true
                                      nullable: true
                                    status-is-expression:
                                      description: "(boolean) Whether `response-status` is an expression. Default:
                                        false."
                                      x-kubernetes-preserve-unknown-fields: true
                                      nullable: true
                                    synthetic:
                                      description: Answers at once with this. No later rule or stage runs.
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
                                                  gives nil sets nothing.
                                                  Required."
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
                              nullable: true
                        nullable: true
                      match:
                        description: (object, or just its expression) When the rule applies. Without it,
                          the rule always does.
                        x-kubernetes-preserve-unknown-fields: true
                        properties:
                          expression:
                            description: (string) An expression. Any result but `true` counts as false.
                              Required.
                            x-kubernetes-preserve-unknown-fields: true
                            nullable: true
                        nullable: true
                      stage-metadata:
                        description: "(object, or a list) What the rule does: one object, or a list of
                          them."
                        x-kubernetes-preserve-unknown-fields: true
                        properties:
                          generic-metadata:
                            description: Metadata that overrides the host's and the path's of the same type,
                              for this request.
                            type: array
                            items:
                              type: object
                              x-kubernetes-preserve-unknown-fields: true
                              properties:
                                generic-metadata-type:
                                  description: (string) The type, such as `MI.CachePolicy`, in any case. Required.
                                  x-kubernetes-preserve-unknown-fields: true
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
                          request-transform:
                            description: Changes to the request. Not in a response stage.
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                            properties:
                              header-transform:
                                description: Changes to the request's headers.
                                type: object
                                x-kubernetes-preserve-unknown-fields: true
                                properties:
                                  delete:
                                    description: (list of string) Names of headers to remove, with all their lines.
                                      Done first.
                                    type: array
                                    items:
                                      description: (string)
                                      x-kubernetes-preserve-unknown-fields: true
                                    nullable: true
                                  replace:
                                    description: Headers to set, in place of any of the same name. Done second.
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
                                  add:
                                    description: Headers to add, beside any of the same name. Done last.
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
                                nullable: true
                              headers:
                                description: Another spelling of header-transform.
                                x-kubernetes-preserve-unknown-fields: true
                                nullable: true
                              uri:
                                description: (string) A new path and query. It replaces both.
                                x-kubernetes-preserve-unknown-fields: true
                                nullable: true
                              uri-is-expression:
                                description: "(boolean) Whether `uri` is an expression. Default: false."
                                x-kubernetes-preserve-unknown-fields: true
                                nullable: true
                            nullable: true
                          response-transform:
                            description: Changes to the response. In a request stage they wait for it.
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                            properties:
                              header-transform:
                                description: Changes to the response's headers.
                                type: object
                                x-kubernetes-preserve-unknown-fields: true
                                properties:
                                  delete:
                                    description: (list of string) Names of headers to remove, with all their lines.
                                      Done first.
                                    type: array
                                    items:
                                      description: (string)
                                      x-kubernetes-preserve-unknown-fields: true
                                    nullable: true
                                  replace:
                                    description: Headers to set, in place of any of the same name. Done second.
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
                                  add:
                                    description: Headers to add, beside any of the same name. Done last.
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
                                nullable: true
                              headers:
                                description: Another spelling of header-transform.
                                x-kubernetes-preserve-unknown-fields: true
                                nullable: true
                              response-status:
                                description: (string) A new status, from 200 to 599. An expression may give
                                  none.
                                x-kubernetes-preserve-unknown-fields: true
                                nullable: true
                              status-is-expression:
                                description: "(boolean) Whether `response-status` is an expression. Default:
                                  false."
                                x-kubernetes-preserve-unknown-fields: true
                                nullable: true
                              synthetic:
                                description: Answers at once with this. No later rule or stage runs.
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
                        nullable: true
                  nullable: true
                origin-request:
                  description: Rules and match groups for a request that goes to an origin.
                  type: array
                  items:
                    type: object
                    x-kubernetes-preserve-unknown-fields: true
                    properties:
                      if-rule:
                        description: The rule that is tried first.
                        type: object
                        x-kubernetes-preserve-unknown-fields: true
                        properties:
                          match:
                            description: (object, or just its expression) When the rule applies. Without it,
                              the rule always does.
                            x-kubernetes-preserve-unknown-fields: true
                            properties:
                              expression:
                                description: (string) An expression. Any result but `true` counts as false.
                                  Required.
                                x-kubernetes-preserve-unknown-fields: true
                                nullable: true
                            nullable: true
                          stage-metadata:
                            description: "(object, or a list) What the rule does: one object, or a list of
                              them. Required."
                            x-kubernetes-preserve-unknown-fields: true
                            properties:
                              generic-metadata:
                                description: Metadata that overrides the host's and the path's of the same type,
                                  for this request.
                                type: array
                                items:
                                  type: object
                                  x-kubernetes-preserve-unknown-fields: true
                                  properties:
                                    generic-metadata-type:
                                      description: (string) The type, such as `MI.CachePolicy`, in any case. Required.
                                      x-kubernetes-preserve-unknown-fields: true
                                      nullable: true
                                    generic-metadata-value:
                                      description: The object itself, with the fields of its type. Required.
                                      x-kubernetes-preserve-unknown-fields: true
                                      nullable: true
                                    mandatory-to-enforce:
                                      description: "(boolean) When false, a type that is not supported is ignored with
                                        a warning, and not refused. Default:
                                        true."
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
                              request-transform:
                                description: Changes to the request. Not in a response stage.
                                type: object
                                x-kubernetes-preserve-unknown-fields: true
                                properties:
                                  header-transform:
                                    description: Changes to the request's headers.
                                    type: object
                                    x-kubernetes-preserve-unknown-fields: true
                                    properties:
                                      delete:
                                        description: (list of string) Names of headers to remove, with all their lines.
                                          Done first.
                                        type: array
                                        items:
                                          description: (string)
                                          x-kubernetes-preserve-unknown-fields: true
                                        nullable: true
                                      replace:
                                        description: Headers to set, in place of any of the same name. Done second.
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
                                                gives nil sets nothing.
                                                Required."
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
                                      add:
                                        description: Headers to add, beside any of the same name. Done last.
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
                                                gives nil sets nothing.
                                                Required."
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
                                    nullable: true
                                  headers:
                                    description: Another spelling of header-transform.
                                    x-kubernetes-preserve-unknown-fields: true
                                    nullable: true
                                  uri:
                                    description: (string) A new path and query. It replaces both.
                                    x-kubernetes-preserve-unknown-fields: true
                                    nullable: true
                                  uri-is-expression:
                                    description: "(boolean) Whether `uri` is an expression. Default: false."
                                    x-kubernetes-preserve-unknown-fields: true
                                    nullable: true
                                nullable: true
                              response-transform:
                                description: Changes to the response. In a request stage they wait for it.
                                type: object
                                x-kubernetes-preserve-unknown-fields: true
                                properties:
                                  header-transform:
                                    description: Changes to the response's headers.
                                    type: object
                                    x-kubernetes-preserve-unknown-fields: true
                                    properties:
                                      delete:
                                        description: (list of string) Names of headers to remove, with all their lines.
                                          Done first.
                                        type: array
                                        items:
                                          description: (string)
                                          x-kubernetes-preserve-unknown-fields: true
                                        nullable: true
                                      replace:
                                        description: Headers to set, in place of any of the same name. Done second.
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
                                                gives nil sets nothing.
                                                Required."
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
                                      add:
                                        description: Headers to add, beside any of the same name. Done last.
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
                                                gives nil sets nothing.
                                                Required."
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
                                    nullable: true
                                  headers:
                                    description: Another spelling of header-transform.
                                    x-kubernetes-preserve-unknown-fields: true
                                    nullable: true
                                  response-status:
                                    description: (string) A new status, from 200 to 599. An expression may give
                                      none.
                                    x-kubernetes-preserve-unknown-fields: true
                                    nullable: true
                                  status-is-expression:
                                    description: "(boolean) Whether `response-status` is an expression. Default:
                                      false."
                                    x-kubernetes-preserve-unknown-fields: true
                                    nullable: true
                                  synthetic:
                                    description: Answers at once with this. No later rule or stage runs.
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
                                                gives nil sets nothing.
                                                Required."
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
                            nullable: true
                        nullable: true
                      else-if-rules:
                        description: Rules tried in order while none has matched. A last one without
                          `match` is the else.
                        type: array
                        items:
                          description: "A rule: a condition, and what to do when it holds."
                          type: object
                          x-kubernetes-preserve-unknown-fields: true
                          properties:
                            match:
                              description: (object, or just its expression) When the rule applies. Without it,
                                the rule always does.
                              x-kubernetes-preserve-unknown-fields: true
                              properties:
                                expression:
                                  description: (string) An expression. Any result but `true` counts as false.
                                    Required.
                                  x-kubernetes-preserve-unknown-fields: true
                                  nullable: true
                              nullable: true
                            stage-metadata:
                              description: "(object, or a list) What the rule does: one object, or a list of
                                them. Required."
                              x-kubernetes-preserve-unknown-fields: true
                              properties:
                                generic-metadata:
                                  description: Metadata that overrides the host's and the path's of the same type,
                                    for this request.
                                  type: array
                                  items:
                                    type: object
                                    x-kubernetes-preserve-unknown-fields: true
                                    properties:
                                      generic-metadata-type:
                                        description: (string) The type, such as `MI.CachePolicy`, in any case. Required.
                                        x-kubernetes-preserve-unknown-fields: true
                                        nullable: true
                                      generic-metadata-value:
                                        description: The object itself, with the fields of its type. Required.
                                        x-kubernetes-preserve-unknown-fields: true
                                        nullable: true
                                      mandatory-to-enforce:
                                        description: "(boolean) When false, a type that is not supported is ignored with
                                          a warning, and not refused. Default:
                                          true."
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
                                request-transform:
                                  description: Changes to the request. Not in a response stage.
                                  type: object
                                  x-kubernetes-preserve-unknown-fields: true
                                  properties:
                                    header-transform:
                                      description: Changes to the request's headers.
                                      type: object
                                      x-kubernetes-preserve-unknown-fields: true
                                      properties:
                                        delete:
                                          description: (list of string) Names of headers to remove, with all their lines.
                                            Done first.
                                          type: array
                                          items:
                                            description: (string)
                                            x-kubernetes-preserve-unknown-fields: true
                                          nullable: true
                                        replace:
                                          description: Headers to set, in place of any of the same name. Done second.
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
                                                  gives nil sets nothing.
                                                  Required."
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
                                        add:
                                          description: Headers to add, beside any of the same name. Done last.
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
                                                  gives nil sets nothing.
                                                  Required."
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
                                      nullable: true
                                    headers:
                                      description: Another spelling of header-transform.
                                      x-kubernetes-preserve-unknown-fields: true
                                      nullable: true
                                    uri:
                                      description: (string) A new path and query. It replaces both.
                                      x-kubernetes-preserve-unknown-fields: true
                                      nullable: true
                                    uri-is-expression:
                                      description: "(boolean) Whether `uri` is an expression. Default: false."
                                      x-kubernetes-preserve-unknown-fields: true
                                      nullable: true
                                  nullable: true
                                response-transform:
                                  description: Changes to the response. In a request stage they wait for it.
                                  type: object
                                  x-kubernetes-preserve-unknown-fields: true
                                  properties:
                                    header-transform:
                                      description: Changes to the response's headers.
                                      type: object
                                      x-kubernetes-preserve-unknown-fields: true
                                      properties:
                                        delete:
                                          description: (list of string) Names of headers to remove, with all their lines.
                                            Done first.
                                          type: array
                                          items:
                                            description: (string)
                                            x-kubernetes-preserve-unknown-fields: true
                                          nullable: true
                                        replace:
                                          description: Headers to set, in place of any of the same name. Done second.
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
                                                  gives nil sets nothing.
                                                  Required."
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
                                        add:
                                          description: Headers to add, beside any of the same name. Done last.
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
                                                  gives nil sets nothing.
                                                  Required."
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
                                      nullable: true
                                    headers:
                                      description: Another spelling of header-transform.
                                      x-kubernetes-preserve-unknown-fields: true
                                      nullable: true
                                    response-status:
                                      description: (string) A new status, from 200 to 599. An expression may give
                                        none.
                                      x-kubernetes-preserve-unknown-fields: true
                                      nullable: true
                                    status-is-expression:
                                      description: "(boolean) Whether `response-status` is an expression. Default:
                                        false."
                                      x-kubernetes-preserve-unknown-fields: true
                                      nullable: true
                                    synthetic:
                                      description: Answers at once with this. No later rule or stage runs.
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
                                                  gives nil sets nothing.
                                                  Required."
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
                              nullable: true
                        nullable: true
                      match:
                        description: (object, or just its expression) When the rule applies. Without it,
                          the rule always does.
                        x-kubernetes-preserve-unknown-fields: true
                        properties:
                          expression:
                            description: (string) An expression. Any result but `true` counts as false.
                              Required.
                            x-kubernetes-preserve-unknown-fields: true
                            nullable: true
                        nullable: true
                      stage-metadata:
                        description: "(object, or a list) What the rule does: one object, or a list of
                          them."
                        x-kubernetes-preserve-unknown-fields: true
                        properties:
                          generic-metadata:
                            description: Metadata that overrides the host's and the path's of the same type,
                              for this request.
                            type: array
                            items:
                              type: object
                              x-kubernetes-preserve-unknown-fields: true
                              properties:
                                generic-metadata-type:
                                  description: (string) The type, such as `MI.CachePolicy`, in any case. Required.
                                  x-kubernetes-preserve-unknown-fields: true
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
                          request-transform:
                            description: Changes to the request. Not in a response stage.
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                            properties:
                              header-transform:
                                description: Changes to the request's headers.
                                type: object
                                x-kubernetes-preserve-unknown-fields: true
                                properties:
                                  delete:
                                    description: (list of string) Names of headers to remove, with all their lines.
                                      Done first.
                                    type: array
                                    items:
                                      description: (string)
                                      x-kubernetes-preserve-unknown-fields: true
                                    nullable: true
                                  replace:
                                    description: Headers to set, in place of any of the same name. Done second.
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
                                  add:
                                    description: Headers to add, beside any of the same name. Done last.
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
                                nullable: true
                              headers:
                                description: Another spelling of header-transform.
                                x-kubernetes-preserve-unknown-fields: true
                                nullable: true
                              uri:
                                description: (string) A new path and query. It replaces both.
                                x-kubernetes-preserve-unknown-fields: true
                                nullable: true
                              uri-is-expression:
                                description: "(boolean) Whether `uri` is an expression. Default: false."
                                x-kubernetes-preserve-unknown-fields: true
                                nullable: true
                            nullable: true
                          response-transform:
                            description: Changes to the response. In a request stage they wait for it.
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                            properties:
                              header-transform:
                                description: Changes to the response's headers.
                                type: object
                                x-kubernetes-preserve-unknown-fields: true
                                properties:
                                  delete:
                                    description: (list of string) Names of headers to remove, with all their lines.
                                      Done first.
                                    type: array
                                    items:
                                      description: (string)
                                      x-kubernetes-preserve-unknown-fields: true
                                    nullable: true
                                  replace:
                                    description: Headers to set, in place of any of the same name. Done second.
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
                                  add:
                                    description: Headers to add, beside any of the same name. Done last.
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
                                nullable: true
                              headers:
                                description: Another spelling of header-transform.
                                x-kubernetes-preserve-unknown-fields: true
                                nullable: true
                              response-status:
                                description: (string) A new status, from 200 to 599. An expression may give
                                  none.
                                x-kubernetes-preserve-unknown-fields: true
                                nullable: true
                              status-is-expression:
                                description: "(boolean) Whether `response-status` is an expression. Default:
                                  false."
                                x-kubernetes-preserve-unknown-fields: true
                                nullable: true
                              synthetic:
                                description: Answers at once with this. No later rule or stage runs.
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
                        nullable: true
                  nullable: true
                origin-response:
                  description: Rules and match groups for an origin's response, before it is
                    stored.
                  type: array
                  items:
                    type: object
                    x-kubernetes-preserve-unknown-fields: true
                    properties:
                      if-rule:
                        description: The rule that is tried first.
                        type: object
                        x-kubernetes-preserve-unknown-fields: true
                        properties:
                          match:
                            description: (object, or just its expression) When the rule applies. Without it,
                              the rule always does.
                            x-kubernetes-preserve-unknown-fields: true
                            properties:
                              expression:
                                description: (string) An expression. Any result but `true` counts as false.
                                  Required.
                                x-kubernetes-preserve-unknown-fields: true
                                nullable: true
                            nullable: true
                          stage-metadata:
                            description: "(object, or a list) What the rule does: one object, or a list of
                              them. Required."
                            x-kubernetes-preserve-unknown-fields: true
                            properties:
                              generic-metadata:
                                description: Metadata that overrides the host's and the path's of the same type,
                                  for this request.
                                type: array
                                items:
                                  type: object
                                  x-kubernetes-preserve-unknown-fields: true
                                  properties:
                                    generic-metadata-type:
                                      description: (string) The type, such as `MI.CachePolicy`, in any case. Required.
                                      x-kubernetes-preserve-unknown-fields: true
                                      nullable: true
                                    generic-metadata-value:
                                      description: The object itself, with the fields of its type. Required.
                                      x-kubernetes-preserve-unknown-fields: true
                                      nullable: true
                                    mandatory-to-enforce:
                                      description: "(boolean) When false, a type that is not supported is ignored with
                                        a warning, and not refused. Default:
                                        true."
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
                              request-transform:
                                description: Changes to the request. Not in a response stage.
                                type: object
                                x-kubernetes-preserve-unknown-fields: true
                                properties:
                                  header-transform:
                                    description: Changes to the request's headers.
                                    type: object
                                    x-kubernetes-preserve-unknown-fields: true
                                    properties:
                                      delete:
                                        description: (list of string) Names of headers to remove, with all their lines.
                                          Done first.
                                        type: array
                                        items:
                                          description: (string)
                                          x-kubernetes-preserve-unknown-fields: true
                                        nullable: true
                                      replace:
                                        description: Headers to set, in place of any of the same name. Done second.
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
                                                gives nil sets nothing.
                                                Required."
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
                                      add:
                                        description: Headers to add, beside any of the same name. Done last.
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
                                                gives nil sets nothing.
                                                Required."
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
                                    nullable: true
                                  headers:
                                    description: Another spelling of header-transform.
                                    x-kubernetes-preserve-unknown-fields: true
                                    nullable: true
                                  uri:
                                    description: (string) A new path and query. It replaces both.
                                    x-kubernetes-preserve-unknown-fields: true
                                    nullable: true
                                  uri-is-expression:
                                    description: "(boolean) Whether `uri` is an expression. Default: false."
                                    x-kubernetes-preserve-unknown-fields: true
                                    nullable: true
                                nullable: true
                              response-transform:
                                description: Changes to the response. In a request stage they wait for it.
                                type: object
                                x-kubernetes-preserve-unknown-fields: true
                                properties:
                                  header-transform:
                                    description: Changes to the response's headers.
                                    type: object
                                    x-kubernetes-preserve-unknown-fields: true
                                    properties:
                                      delete:
                                        description: (list of string) Names of headers to remove, with all their lines.
                                          Done first.
                                        type: array
                                        items:
                                          description: (string)
                                          x-kubernetes-preserve-unknown-fields: true
                                        nullable: true
                                      replace:
                                        description: Headers to set, in place of any of the same name. Done second.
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
                                                gives nil sets nothing.
                                                Required."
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
                                      add:
                                        description: Headers to add, beside any of the same name. Done last.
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
                                                gives nil sets nothing.
                                                Required."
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
                                    nullable: true
                                  headers:
                                    description: Another spelling of header-transform.
                                    x-kubernetes-preserve-unknown-fields: true
                                    nullable: true
                                  response-status:
                                    description: (string) A new status, from 200 to 599. An expression may give
                                      none.
                                    x-kubernetes-preserve-unknown-fields: true
                                    nullable: true
                                  status-is-expression:
                                    description: "(boolean) Whether `response-status` is an expression. Default:
                                      false."
                                    x-kubernetes-preserve-unknown-fields: true
                                    nullable: true
                                  synthetic:
                                    description: Answers at once with this. No later rule or stage runs.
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
                                                gives nil sets nothing.
                                                Required."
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
                            nullable: true
                        nullable: true
                      else-if-rules:
                        description: Rules tried in order while none has matched. A last one without
                          `match` is the else.
                        type: array
                        items:
                          description: "A rule: a condition, and what to do when it holds."
                          type: object
                          x-kubernetes-preserve-unknown-fields: true
                          properties:
                            match:
                              description: (object, or just its expression) When the rule applies. Without it,
                                the rule always does.
                              x-kubernetes-preserve-unknown-fields: true
                              properties:
                                expression:
                                  description: (string) An expression. Any result but `true` counts as false.
                                    Required.
                                  x-kubernetes-preserve-unknown-fields: true
                                  nullable: true
                              nullable: true
                            stage-metadata:
                              description: "(object, or a list) What the rule does: one object, or a list of
                                them. Required."
                              x-kubernetes-preserve-unknown-fields: true
                              properties:
                                generic-metadata:
                                  description: Metadata that overrides the host's and the path's of the same type,
                                    for this request.
                                  type: array
                                  items:
                                    type: object
                                    x-kubernetes-preserve-unknown-fields: true
                                    properties:
                                      generic-metadata-type:
                                        description: (string) The type, such as `MI.CachePolicy`, in any case. Required.
                                        x-kubernetes-preserve-unknown-fields: true
                                        nullable: true
                                      generic-metadata-value:
                                        description: The object itself, with the fields of its type. Required.
                                        x-kubernetes-preserve-unknown-fields: true
                                        nullable: true
                                      mandatory-to-enforce:
                                        description: "(boolean) When false, a type that is not supported is ignored with
                                          a warning, and not refused. Default:
                                          true."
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
                                request-transform:
                                  description: Changes to the request. Not in a response stage.
                                  type: object
                                  x-kubernetes-preserve-unknown-fields: true
                                  properties:
                                    header-transform:
                                      description: Changes to the request's headers.
                                      type: object
                                      x-kubernetes-preserve-unknown-fields: true
                                      properties:
                                        delete:
                                          description: (list of string) Names of headers to remove, with all their lines.
                                            Done first.
                                          type: array
                                          items:
                                            description: (string)
                                            x-kubernetes-preserve-unknown-fields: true
                                          nullable: true
                                        replace:
                                          description: Headers to set, in place of any of the same name. Done second.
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
                                                  gives nil sets nothing.
                                                  Required."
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
                                        add:
                                          description: Headers to add, beside any of the same name. Done last.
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
                                                  gives nil sets nothing.
                                                  Required."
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
                                      nullable: true
                                    headers:
                                      description: Another spelling of header-transform.
                                      x-kubernetes-preserve-unknown-fields: true
                                      nullable: true
                                    uri:
                                      description: (string) A new path and query. It replaces both.
                                      x-kubernetes-preserve-unknown-fields: true
                                      nullable: true
                                    uri-is-expression:
                                      description: "(boolean) Whether `uri` is an expression. Default: false."
                                      x-kubernetes-preserve-unknown-fields: true
                                      nullable: true
                                  nullable: true
                                response-transform:
                                  description: Changes to the response. In a request stage they wait for it.
                                  type: object
                                  x-kubernetes-preserve-unknown-fields: true
                                  properties:
                                    header-transform:
                                      description: Changes to the response's headers.
                                      type: object
                                      x-kubernetes-preserve-unknown-fields: true
                                      properties:
                                        delete:
                                          description: (list of string) Names of headers to remove, with all their lines.
                                            Done first.
                                          type: array
                                          items:
                                            description: (string)
                                            x-kubernetes-preserve-unknown-fields: true
                                          nullable: true
                                        replace:
                                          description: Headers to set, in place of any of the same name. Done second.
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
                                                  gives nil sets nothing.
                                                  Required."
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
                                        add:
                                          description: Headers to add, beside any of the same name. Done last.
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
                                                  gives nil sets nothing.
                                                  Required."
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
                                      nullable: true
                                    headers:
                                      description: Another spelling of header-transform.
                                      x-kubernetes-preserve-unknown-fields: true
                                      nullable: true
                                    response-status:
                                      description: (string) A new status, from 200 to 599. An expression may give
                                        none.
                                      x-kubernetes-preserve-unknown-fields: true
                                      nullable: true
                                    status-is-expression:
                                      description: "(boolean) Whether `response-status` is an expression. Default:
                                        false."
                                      x-kubernetes-preserve-unknown-fields: true
                                      nullable: true
                                    synthetic:
                                      description: Answers at once with this. No later rule or stage runs.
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
                                                  gives nil sets nothing.
                                                  Required."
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
                              nullable: true
                        nullable: true
                      match:
                        description: (object, or just its expression) When the rule applies. Without it,
                          the rule always does.
                        x-kubernetes-preserve-unknown-fields: true
                        properties:
                          expression:
                            description: (string) An expression. Any result but `true` counts as false.
                              Required.
                            x-kubernetes-preserve-unknown-fields: true
                            nullable: true
                        nullable: true
                      stage-metadata:
                        description: "(object, or a list) What the rule does: one object, or a list of
                          them."
                        x-kubernetes-preserve-unknown-fields: true
                        properties:
                          generic-metadata:
                            description: Metadata that overrides the host's and the path's of the same type,
                              for this request.
                            type: array
                            items:
                              type: object
                              x-kubernetes-preserve-unknown-fields: true
                              properties:
                                generic-metadata-type:
                                  description: (string) The type, such as `MI.CachePolicy`, in any case. Required.
                                  x-kubernetes-preserve-unknown-fields: true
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
                          request-transform:
                            description: Changes to the request. Not in a response stage.
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                            properties:
                              header-transform:
                                description: Changes to the request's headers.
                                type: object
                                x-kubernetes-preserve-unknown-fields: true
                                properties:
                                  delete:
                                    description: (list of string) Names of headers to remove, with all their lines.
                                      Done first.
                                    type: array
                                    items:
                                      description: (string)
                                      x-kubernetes-preserve-unknown-fields: true
                                    nullable: true
                                  replace:
                                    description: Headers to set, in place of any of the same name. Done second.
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
                                  add:
                                    description: Headers to add, beside any of the same name. Done last.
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
                                nullable: true
                              headers:
                                description: Another spelling of header-transform.
                                x-kubernetes-preserve-unknown-fields: true
                                nullable: true
                              uri:
                                description: (string) A new path and query. It replaces both.
                                x-kubernetes-preserve-unknown-fields: true
                                nullable: true
                              uri-is-expression:
                                description: "(boolean) Whether `uri` is an expression. Default: false."
                                x-kubernetes-preserve-unknown-fields: true
                                nullable: true
                            nullable: true
                          response-transform:
                            description: Changes to the response. In a request stage they wait for it.
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                            properties:
                              header-transform:
                                description: Changes to the response's headers.
                                type: object
                                x-kubernetes-preserve-unknown-fields: true
                                properties:
                                  delete:
                                    description: (list of string) Names of headers to remove, with all their lines.
                                      Done first.
                                    type: array
                                    items:
                                      description: (string)
                                      x-kubernetes-preserve-unknown-fields: true
                                    nullable: true
                                  replace:
                                    description: Headers to set, in place of any of the same name. Done second.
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
                                  add:
                                    description: Headers to add, beside any of the same name. Done last.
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
                                nullable: true
                              headers:
                                description: Another spelling of header-transform.
                                x-kubernetes-preserve-unknown-fields: true
                                nullable: true
                              response-status:
                                description: (string) A new status, from 200 to 599. An expression may give
                                  none.
                                x-kubernetes-preserve-unknown-fields: true
                                nullable: true
                              status-is-expression:
                                description: "(boolean) Whether `response-status` is an expression. Default:
                                  false."
                                x-kubernetes-preserve-unknown-fields: true
                                nullable: true
                              synthetic:
                                description: Answers at once with this. No later rule or stage runs.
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
                        nullable: true
                  nullable: true
                client-response:
                  description: Rules and match groups for every response, from the cache or not.
                  type: array
                  items:
                    type: object
                    x-kubernetes-preserve-unknown-fields: true
                    properties:
                      if-rule:
                        description: The rule that is tried first.
                        type: object
                        x-kubernetes-preserve-unknown-fields: true
                        properties:
                          match:
                            description: (object, or just its expression) When the rule applies. Without it,
                              the rule always does.
                            x-kubernetes-preserve-unknown-fields: true
                            properties:
                              expression:
                                description: (string) An expression. Any result but `true` counts as false.
                                  Required.
                                x-kubernetes-preserve-unknown-fields: true
                                nullable: true
                            nullable: true
                          stage-metadata:
                            description: "(object, or a list) What the rule does: one object, or a list of
                              them. Required."
                            x-kubernetes-preserve-unknown-fields: true
                            properties:
                              generic-metadata:
                                description: Metadata that overrides the host's and the path's of the same type,
                                  for this request.
                                type: array
                                items:
                                  type: object
                                  x-kubernetes-preserve-unknown-fields: true
                                  properties:
                                    generic-metadata-type:
                                      description: (string) The type, such as `MI.CachePolicy`, in any case. Required.
                                      x-kubernetes-preserve-unknown-fields: true
                                      nullable: true
                                    generic-metadata-value:
                                      description: The object itself, with the fields of its type. Required.
                                      x-kubernetes-preserve-unknown-fields: true
                                      nullable: true
                                    mandatory-to-enforce:
                                      description: "(boolean) When false, a type that is not supported is ignored with
                                        a warning, and not refused. Default:
                                        true."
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
                              request-transform:
                                description: Changes to the request. Not in a response stage.
                                type: object
                                x-kubernetes-preserve-unknown-fields: true
                                properties:
                                  header-transform:
                                    description: Changes to the request's headers.
                                    type: object
                                    x-kubernetes-preserve-unknown-fields: true
                                    properties:
                                      delete:
                                        description: (list of string) Names of headers to remove, with all their lines.
                                          Done first.
                                        type: array
                                        items:
                                          description: (string)
                                          x-kubernetes-preserve-unknown-fields: true
                                        nullable: true
                                      replace:
                                        description: Headers to set, in place of any of the same name. Done second.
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
                                                gives nil sets nothing.
                                                Required."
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
                                      add:
                                        description: Headers to add, beside any of the same name. Done last.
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
                                                gives nil sets nothing.
                                                Required."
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
                                    nullable: true
                                  headers:
                                    description: Another spelling of header-transform.
                                    x-kubernetes-preserve-unknown-fields: true
                                    nullable: true
                                  uri:
                                    description: (string) A new path and query. It replaces both.
                                    x-kubernetes-preserve-unknown-fields: true
                                    nullable: true
                                  uri-is-expression:
                                    description: "(boolean) Whether `uri` is an expression. Default: false."
                                    x-kubernetes-preserve-unknown-fields: true
                                    nullable: true
                                nullable: true
                              response-transform:
                                description: Changes to the response. In a request stage they wait for it.
                                type: object
                                x-kubernetes-preserve-unknown-fields: true
                                properties:
                                  header-transform:
                                    description: Changes to the response's headers.
                                    type: object
                                    x-kubernetes-preserve-unknown-fields: true
                                    properties:
                                      delete:
                                        description: (list of string) Names of headers to remove, with all their lines.
                                          Done first.
                                        type: array
                                        items:
                                          description: (string)
                                          x-kubernetes-preserve-unknown-fields: true
                                        nullable: true
                                      replace:
                                        description: Headers to set, in place of any of the same name. Done second.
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
                                                gives nil sets nothing.
                                                Required."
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
                                      add:
                                        description: Headers to add, beside any of the same name. Done last.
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
                                                gives nil sets nothing.
                                                Required."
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
                                    nullable: true
                                  headers:
                                    description: Another spelling of header-transform.
                                    x-kubernetes-preserve-unknown-fields: true
                                    nullable: true
                                  response-status:
                                    description: (string) A new status, from 200 to 599. An expression may give
                                      none.
                                    x-kubernetes-preserve-unknown-fields: true
                                    nullable: true
                                  status-is-expression:
                                    description: "(boolean) Whether `response-status` is an expression. Default:
                                      false."
                                    x-kubernetes-preserve-unknown-fields: true
                                    nullable: true
                                  synthetic:
                                    description: Answers at once with this. No later rule or stage runs.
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
                                                gives nil sets nothing.
                                                Required."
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
                            nullable: true
                        nullable: true
                      else-if-rules:
                        description: Rules tried in order while none has matched. A last one without
                          `match` is the else.
                        type: array
                        items:
                          description: "A rule: a condition, and what to do when it holds."
                          type: object
                          x-kubernetes-preserve-unknown-fields: true
                          properties:
                            match:
                              description: (object, or just its expression) When the rule applies. Without it,
                                the rule always does.
                              x-kubernetes-preserve-unknown-fields: true
                              properties:
                                expression:
                                  description: (string) An expression. Any result but `true` counts as false.
                                    Required.
                                  x-kubernetes-preserve-unknown-fields: true
                                  nullable: true
                              nullable: true
                            stage-metadata:
                              description: "(object, or a list) What the rule does: one object, or a list of
                                them. Required."
                              x-kubernetes-preserve-unknown-fields: true
                              properties:
                                generic-metadata:
                                  description: Metadata that overrides the host's and the path's of the same type,
                                    for this request.
                                  type: array
                                  items:
                                    type: object
                                    x-kubernetes-preserve-unknown-fields: true
                                    properties:
                                      generic-metadata-type:
                                        description: (string) The type, such as `MI.CachePolicy`, in any case. Required.
                                        x-kubernetes-preserve-unknown-fields: true
                                        nullable: true
                                      generic-metadata-value:
                                        description: The object itself, with the fields of its type. Required.
                                        x-kubernetes-preserve-unknown-fields: true
                                        nullable: true
                                      mandatory-to-enforce:
                                        description: "(boolean) When false, a type that is not supported is ignored with
                                          a warning, and not refused. Default:
                                          true."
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
                                request-transform:
                                  description: Changes to the request. Not in a response stage.
                                  type: object
                                  x-kubernetes-preserve-unknown-fields: true
                                  properties:
                                    header-transform:
                                      description: Changes to the request's headers.
                                      type: object
                                      x-kubernetes-preserve-unknown-fields: true
                                      properties:
                                        delete:
                                          description: (list of string) Names of headers to remove, with all their lines.
                                            Done first.
                                          type: array
                                          items:
                                            description: (string)
                                            x-kubernetes-preserve-unknown-fields: true
                                          nullable: true
                                        replace:
                                          description: Headers to set, in place of any of the same name. Done second.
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
                                                  gives nil sets nothing.
                                                  Required."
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
                                        add:
                                          description: Headers to add, beside any of the same name. Done last.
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
                                                  gives nil sets nothing.
                                                  Required."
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
                                      nullable: true
                                    headers:
                                      description: Another spelling of header-transform.
                                      x-kubernetes-preserve-unknown-fields: true
                                      nullable: true
                                    uri:
                                      description: (string) A new path and query. It replaces both.
                                      x-kubernetes-preserve-unknown-fields: true
                                      nullable: true
                                    uri-is-expression:
                                      description: "(boolean) Whether `uri` is an expression. Default: false."
                                      x-kubernetes-preserve-unknown-fields: true
                                      nullable: true
                                  nullable: true
                                response-transform:
                                  description: Changes to the response. In a request stage they wait for it.
                                  type: object
                                  x-kubernetes-preserve-unknown-fields: true
                                  properties:
                                    header-transform:
                                      description: Changes to the response's headers.
                                      type: object
                                      x-kubernetes-preserve-unknown-fields: true
                                      properties:
                                        delete:
                                          description: (list of string) Names of headers to remove, with all their lines.
                                            Done first.
                                          type: array
                                          items:
                                            description: (string)
                                            x-kubernetes-preserve-unknown-fields: true
                                          nullable: true
                                        replace:
                                          description: Headers to set, in place of any of the same name. Done second.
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
                                                  gives nil sets nothing.
                                                  Required."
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
                                        add:
                                          description: Headers to add, beside any of the same name. Done last.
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
                                                  gives nil sets nothing.
                                                  Required."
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
                                      nullable: true
                                    headers:
                                      description: Another spelling of header-transform.
                                      x-kubernetes-preserve-unknown-fields: true
                                      nullable: true
                                    response-status:
                                      description: (string) A new status, from 200 to 599. An expression may give
                                        none.
                                      x-kubernetes-preserve-unknown-fields: true
                                      nullable: true
                                    status-is-expression:
                                      description: "(boolean) Whether `response-status` is an expression. Default:
                                        false."
                                      x-kubernetes-preserve-unknown-fields: true
                                      nullable: true
                                    synthetic:
                                      description: Answers at once with this. No later rule or stage runs.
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
                                                  gives nil sets nothing.
                                                  Required."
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
                              nullable: true
                        nullable: true
                      match:
                        description: (object, or just its expression) When the rule applies. Without it,
                          the rule always does.
                        x-kubernetes-preserve-unknown-fields: true
                        properties:
                          expression:
                            description: (string) An expression. Any result but `true` counts as false.
                              Required.
                            x-kubernetes-preserve-unknown-fields: true
                            nullable: true
                        nullable: true
                      stage-metadata:
                        description: "(object, or a list) What the rule does: one object, or a list of
                          them."
                        x-kubernetes-preserve-unknown-fields: true
                        properties:
                          generic-metadata:
                            description: Metadata that overrides the host's and the path's of the same type,
                              for this request.
                            type: array
                            items:
                              type: object
                              x-kubernetes-preserve-unknown-fields: true
                              properties:
                                generic-metadata-type:
                                  description: (string) The type, such as `MI.CachePolicy`, in any case. Required.
                                  x-kubernetes-preserve-unknown-fields: true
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
                          request-transform:
                            description: Changes to the request. Not in a response stage.
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                            properties:
                              header-transform:
                                description: Changes to the request's headers.
                                type: object
                                x-kubernetes-preserve-unknown-fields: true
                                properties:
                                  delete:
                                    description: (list of string) Names of headers to remove, with all their lines.
                                      Done first.
                                    type: array
                                    items:
                                      description: (string)
                                      x-kubernetes-preserve-unknown-fields: true
                                    nullable: true
                                  replace:
                                    description: Headers to set, in place of any of the same name. Done second.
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
                                  add:
                                    description: Headers to add, beside any of the same name. Done last.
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
                                nullable: true
                              headers:
                                description: Another spelling of header-transform.
                                x-kubernetes-preserve-unknown-fields: true
                                nullable: true
                              uri:
                                description: (string) A new path and query. It replaces both.
                                x-kubernetes-preserve-unknown-fields: true
                                nullable: true
                              uri-is-expression:
                                description: "(boolean) Whether `uri` is an expression. Default: false."
                                x-kubernetes-preserve-unknown-fields: true
                                nullable: true
                            nullable: true
                          response-transform:
                            description: Changes to the response. In a request stage they wait for it.
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                            properties:
                              header-transform:
                                description: Changes to the response's headers.
                                type: object
                                x-kubernetes-preserve-unknown-fields: true
                                properties:
                                  delete:
                                    description: (list of string) Names of headers to remove, with all their lines.
                                      Done first.
                                    type: array
                                    items:
                                      description: (string)
                                      x-kubernetes-preserve-unknown-fields: true
                                    nullable: true
                                  replace:
                                    description: Headers to set, in place of any of the same name. Done second.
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
                                  add:
                                    description: Headers to add, beside any of the same name. Done last.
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
                                nullable: true
                              headers:
                                description: Another spelling of header-transform.
                                x-kubernetes-preserve-unknown-fields: true
                                nullable: true
                              response-status:
                                description: (string) A new status, from 200 to 599. An expression may give
                                  none.
                                x-kubernetes-preserve-unknown-fields: true
                                nullable: true
                              status-is-expression:
                                description: "(boolean) Whether `response-status` is an expression. Default:
                                  false."
                                x-kubernetes-preserve-unknown-fields: true
                                nullable: true
                              synthetic:
                                description: Answers at once with this. No later rule or stage runs.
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
