# A Site whose certificate has not been issued is published without one.
kind: Site
metadata: {name: tls-secret-missing}
spec: {hosts: [a.test], tls: {secretName: absent}}
