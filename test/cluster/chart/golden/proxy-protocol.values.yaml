proxy:
  trustedProxies: [10.0.0.0/16]
  proxyProtocol: true
  maxConnections: 1000000
