# Paid video. The application signs one link for a film (see sign.mjs), and all viewers share the stored segments.
apiVersion: v1
kind: Secret
metadata:
  name: signing-keys
  labels: {stagecache.io/secret: "true"}
stringData:
  # Anyone can read this key, so make your own: node -p 'crypto.randomBytes(32).toString("base64url")'
  keys.json: |
    {"keys": [{"kty": "oct", "alg": "HS256", "kid": "first", "k": "replace-this-with-32-random-bytes-of-yours0"}]}
---
apiVersion: stagecache.io/v1alpha1
kind: SourceMetadataExtended
metadata: {name: films}
spec:
  sources:
    - endpoints: [films.internal.example.com]
---
apiVersion: stagecache.io/v1alpha1
kind: Site
metadata: {name: films}
spec:
  hosts: [films.example.com]
  source: films
  # The whole host needs a token, so that a path which is added later is closed until it is opened.
  metadata:
    - generic-metadata-type: MI.UriSigning
      generic-metadata-value:
        keys: {secret-store-id: signing-keys, secret-path: keys.json}
  paths:
    - pattern: /trailers/*
      metadata:
        - generic-metadata-type: MI.UriSigning
          generic-metadata-value: {enforce: false}
