operator:
  hostNetwork: true
  ports: {admin: 19091, webhook: 19443}
