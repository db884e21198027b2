FROM node:24-slim AS packages
WORKDIR /app
COPY package.json package-lock.json ./
RUN npm ci --ignore-scripts --no-audit --no-fund && npm cache clean --force

FROM packages AS build
COPY . .
RUN npm run build && chmod +x dist/cli/main.js

FROM packages AS runtime-packages
# Type declarations and source maps are most of what the packages weigh, and Node reads neither.
RUN npm prune --omit=dev --ignore-scripts --no-audit --no-fund \
 && find node_modules -type f \( -name '*.d.ts' -o -name '*.d.[cm]ts' -o -name '*.map' \) -delete

FROM node:24-slim
LABEL org.opencontainers.image.title="stagecache" org.opencontainers.image.licenses="Apache-2.0"
ENV NODE_ENV=production
# Left to itself, glibc raises this threshold, and then keeps the memory of freed slabs.
ENV MALLOC_MMAP_THRESHOLD_=131072
WORKDIR /app
RUN ln -s /app/dist/cli/main.js /usr/local/bin/stagecache
COPY --from=runtime-packages /app/node_modules node_modules
COPY package.json LICENSE ./
COPY --from=build /app/dist dist
# A number, because the kubelet cannot check runAsNonRoot against a name.
USER 1000:1000
RUN ["stagecache", "--version"]
EXPOSE 8080 8443 9090
ENTRYPOINT ["stagecache"]
CMD ["--help"]
