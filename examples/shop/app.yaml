# A stand-in for the shop. It says nothing about caching, tags each page with its path, and counts its renderings.
apiVersion: apps/v1
kind: Deployment
metadata: {name: shop}
spec:
  selector: {matchLabels: {app: shop}}
  template:
    metadata: {labels: {app: shop}}
    spec:
      containers:
        - name: shop
          image: node:24-slim
          command:
            - node
            - --eval
            - |
              const renderings = {};
              require("node:http").createServer(({ url, headers }, response) => {
                const reader = /session=(\w+)/.exec(headers.cookie)?.[1] ?? "a visitor";
                renderings[url] = (renderings[url] ?? 0) + 1;
                if (url === "/offers") response.setHeader("Set-Cookie", "seen=1");
                response.setHeader("Content-Type", "text/plain").setHeader("Surrogate-Key", `product-${url.slice(1)}`);
                response.end(`Page ${url} for ${reader}, rendering ${renderings[url]}\n`);
              }).listen(8080);
              process.on("SIGTERM", () => process.exit());
          readinessProbe: {tcpSocket: {port: 8080}, periodSeconds: 2}
          securityContext: {runAsUser: 1000}
---
apiVersion: v1
kind: Service
metadata: {name: shop}
spec:
  selector: {app: shop}
  ports: [{port: 8080}]
