proxy:
  podSecurityContext: {runAsUser: 1000680000, fsGroup: null}
  securityContext: {readOnlyRootFilesystem: false, capabilities: {add: [NET_BIND_SERVICE]}}
  serviceAccount:
    annotations: {eks.amazonaws.com/role-arn: "arn:aws:iam::111122223333:role/edge"}
operator:
  podSecurityContext: {fsGroup: 2000, seccompProfile: null}
  securityContext: {runAsUser: 2000}
