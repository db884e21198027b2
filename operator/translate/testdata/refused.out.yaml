- kind: refused
  reason: MissingReference
  causes:
    - 'Site shop/reference-to-another-namespace, spec.stages: there is no ProcessingStages "theirs" in this namespace'
- kind: refused
  reason: Invalid
  causes:
    - "ProcessingStages shop/broken, spec.client-request[0].match, column 16: expected a value, but the expression ends"
  warnings: []
- kind: refused
  reason: Invalid
  causes:
    - "Site shop/field-beside-spec, source: unknown field (indent it under spec)"
- kind: refused
  reason: Invalid
  causes:
    - 'spec.tls.secretName: the Secret "opaque" is not of the type kubernetes.io/tls'
- kind: refused
  reason: MissingReference
  causes:
    - the Secret "opaque" has no key "constructor"
- kind: refused
  reason: Invalid
  causes:
    - "Site shop/country-without-geoip, spec.metadata[0].generic-metadata-value.locations[0].footprints[0].footprint-type: this footprint needs a GeoIP database (give the proxy an MMDB file with --geoip)"
  warnings: []
- kind: refused
  reason: LinkFailed
  causes:
    - "Site shop/link-not-fetched, spec.metadata[0]: cannot fetch https://metadata.example.com/acl: no Link is fetched here"
- kind: refused
  reason: Invalid
  causes:
    - 'ProcessingStages shop/hollow: the field "spec" is missing'
