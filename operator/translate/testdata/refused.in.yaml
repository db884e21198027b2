# Each Site here is refused for the reason that its name gives.
kind: ProcessingStages
metadata: {name: theirs, namespace: other}
spec: {}
---
kind: Site
metadata: {name: reference-to-another-namespace}
spec: {hosts: [a.test], stages: theirs}
---
kind: ProcessingStages
metadata: {name: broken}
spec:
  client-request:
    - {match: "req.uri.path == ", stage-metadata: {}}
---
kind: Site
metadata: {name: bad-expression}
spec: {hosts: [a.test], stages: broken}
---
kind: Site
metadata: {name: field-beside-spec}
spec: {hosts: [a.test]}
source: app
---
kind: Secret
metadata: {name: opaque}
stringData: {other: value}
---
kind: Site
metadata: {name: tls-secret-of-another-type}
spec: {hosts: [a.test], tls: {secretName: opaque}}
---
kind: SourceMetadataExtended
metadata: {name: signed}
spec:
  sources:
    - endpoints: [origin.example.com]
      acquisition-auth:
        auth-type: MI.HeaderAuth
        auth-value:
          header-name: x-key
          header-value: {secret-store-id: opaque, secret-path: constructor}
---
kind: Site
metadata: {name: secret-key-missing}
spec: {hosts: [a.test], source: signed}
---
kind: Site
metadata: {name: country-without-geoip}
spec:
  hosts: [a.test]
  metadata:
    - generic-metadata-type: MI.LocationACL
      generic-metadata-value:
        locations: [{action: allow, footprints: [{footprint-type: countrycode, footprint-value: [se]}]}]
---
kind: Site
metadata: {name: link-not-fetched}
spec: {hosts: [a.test], metadata: [{href: "https://metadata.example.com/acl"}]}
---
kind: ProcessingStages
metadata: {name: hollow}
---
kind: Site
metadata: {name: reference-without-a-spec}
spec: {hosts: [a.test], stages: hollow}
