# A static site from the folder public/ of a private S3 bucket. The proxy signs each request, and passes only
# GET and HEAD. Give the key s3:GetObject on that folder and nothing more.
apiVersion: v1
kind: Secret
metadata:
  name: s3-credentials
  # The operator reads no Secret without this label.
  labels: {stagecache.io/secret: "true"}
stringData:
  access-key-id: YOURACCESSKEYID
  secret-access-key: replace-with-your-secret-access-key
---
apiVersion: stagecache.io/v1alpha1
kind: SourceMetadataExtended
metadata: {name: s3}
spec:
  sources:
    - protocol: https/1.1
      endpoints: [your-bucket.s3.eu-west-1.amazonaws.com]
      webroot: /public
      acquisition-auth:
        auth-type: MI.AWSv4Auth
        auth-value:
          # On EKS, `use-pod-identity: true` can take the place of these two.
          access-key-id: {secret-store-id: s3-credentials, secret-path: access-key-id}
          secret-access-key: {secret-store-id: s3-credentials, secret-path: secret-access-key}
          aws-region: eu-west-1
          aws-service: s3
---
apiVersion: stagecache.io/v1alpha1
kind: ProcessingStages
metadata: {name: s3}
spec:
  client-request:
    - match: {expression: "req.uri.path *= '*/'"}
      stage-metadata:
        request-transform: {uri: "req.uri.path . 'index.html'", uri-is-expression: true}
  client-response:
    # To a key that may not list the bucket, S3 reports a missing object as 403, in XML.
    - match: {expression: resp.status == 403 or resp.status == 404}
      stage-metadata:
        response-transform:
          synthetic:
            response-status: 404
            headers: [{name: content-type, value: text/plain}]
            body: Not found
    - stage-metadata:
        response-transform:
          header-transform:
            delete: [server, x-amz-id-2, x-amz-request-id, x-amz-server-side-encryption, x-amz-version-id]
---
apiVersion: stagecache.io/v1alpha1
kind: Site
metadata: {name: s3}
spec:
  hosts: [static.example.com]
  source: s3
  stages: s3
  metadata:
    # For objects that were uploaded without a Cache-Control of their own.
    - generic-metadata-type: MI.CachePolicy
      generic-metadata-value: {internal: 3600, external: 300}
    - generic-metadata-type: MI.Cache
      generic-metadata-value: {include-query-strings: []}
