image:
  repository: registry.example.com/stagecache
  digest: sha256:0123456789abcdef0123456789abcdef0123456789abcdef0123456789abcdef
