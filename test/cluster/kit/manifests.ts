/** A Site for `NAME.example.test` and its two resources. It answers `/version` itself, without its origin. */
export const versionedSite = (name: string, endpoint: string, version = "1") => `
apiVersion: stagecache.io/v1alpha1
kind: SourceMetadataExtended
metadata: {name: ${name}}
spec: {sources: [{endpoints: ["${endpoint}"]}]}
---
apiVersion: stagecache.io/v1alpha1
kind: ProcessingStages
metadata: {name: ${name}}
spec:
  client-request:
    - match: {expression: "req.uri.path == '/version'"}
      stage-metadata: {response-transform: {synthetic: {response-status: 200, body: "${version}"}}}
---
apiVersion: stagecache.io/v1alpha1
kind: Site
metadata: {name: ${name}}
spec: {hosts: [${name}.example.test], source: ${name}, stages: ${name}}
`;

export const ofClass = (className: string, manifests: string) =>
  manifests.replace("spec: {hosts:", `spec: {className: ${className}, hosts:`);
