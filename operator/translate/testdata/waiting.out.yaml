- warnings:
    - "Site shop/tls-secret-missing, spec.hosts[0]: there is no source, so only synthetic responses can be served (add an MI.SourceMetadataExtended, or a Site's `source`)"
  missingCertificate: |-
    there is no Secret "absent" with the label stagecache.io/secret=true in this namespace; if it exists, run: kubectl label secret absent stagecache.io/secret=true --overwrite --namespace shop
    with cert-manager, give the Certificate spec.secretTemplate.labels: {stagecache.io/secret: "true"}
  configMap:
    metadata:
      namespace: stagecache
      name: site.shop.tls-secret-missing
      labels:
        app.kubernetes.io/managed-by: stagecache
        stagecache.io/site: tls-secret-missing
        stagecache.io/mode: fleet
      annotations:
        stagecache.io/owner: shop/tls-secret-missing
        stagecache.io/hosts: a.test
        stagecache.io/origins: ""
    data:
      metadata.json: |-
        {
          "hosts": [
            {
              "host": "a.test",
              "host-metadata": {
                "metadata": []
              }
            }
          ]
        }
      site.json: '{"version":1,"namespace":"shop","name":"tls-secret-missing","uid":"uid-tls-secret-missing","generation":1,"revision":"e0192ee99b342eb3"}'
