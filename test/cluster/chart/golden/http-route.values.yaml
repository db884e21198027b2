httpRoute:
  enabled: true
  annotations: {example.com/team: edge}
  labels: {exposed: "true"}
  parentRefs: [{name: public, namespace: gateways, sectionName: https}]
  hostnames: ["*.example.com"]
  timeouts: {request: 0s}
