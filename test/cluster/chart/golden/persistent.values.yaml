proxy:
  autoscaling: {enabled: true}
  cache:
    disk: {persistent: true, size: 100Gi, storageClassName: fast, retentionPolicy: {whenScaled: Delete}}
