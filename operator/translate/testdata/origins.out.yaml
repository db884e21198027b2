- kind: refused
  reason: OriginNotAllowed
  causes:
    - the origin localhost has an address that the fleet never dials
    - the origin 127.0.0.2 has an address that the fleet never dials
    - the origin ::1 has an address that the fleet never dials
    - the origin 169.254.0.1 has an address that the fleet never dials
    - the origin stagecache-peers is the fleet itself
    - the origin pod-1.stagecache-peers.stagecache.svc.cluster.local is the fleet itself
    - "the origin app would be looked up in the fleet's namespace: write app.shop.svc"
    - the origin db.other is in the namespace "other", which the operator's --allow-origin-namespaces does not list
    - the origin db-0.db.other is in the namespace "other", which the operator's --allow-origin-namespaces does not list
    - the origin unborn.other.svc is in the namespace "other", which the operator's --allow-origin-namespaces does not list
    - the origin db.other.svc.cluster.local. is in the namespace "other", which the operator's --allow-origin-namespaces does not list
    - the origin 10-244-0-9.other.pod.cluster.local is in the namespace "other", which the operator's --allow-origin-namespaces does not list
    - the origin 10.96.0.7 is in the namespace "other", which the operator's --allow-origin-namespaces does not list
    - the origin ::ffff:a60:7 is in the namespace "other", which the operator's --allow-origin-namespaces does not list
    - the origin fd00::7 is in the namespace "other", which the operator's --allow-origin-namespaces does not list
    - the origin alias.shop.svc is in the namespace "other", which the operator's --allow-origin-namespaces does not list
    - the origin loop.shop.svc is a loop of aliases
