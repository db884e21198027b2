service:
  type: NodePort
  labels: {exposed: "true"}
  nodePorts: {http: 30080, https: "30443"}
  ipFamilyPolicy: PreferDualStack
  ipFamilies: [IPv6, IPv4]
