# From the repository's root: docker build -f deploy/Dockerfile -t REGISTRY/warmline:0.1.0 .
# The base needs node, npm and a shell.
ARG BASE_IMAGE=docker.io/library/node:24-slim

# Both installs skip scripts: `prepare` would compile before the source is there, and no dependency needs one.
FROM ${BASE_IMAGE} AS build
WORKDIR /app
COPY .npmrc package.json package-lock.json ./
RUN npm ci --ignore-scripts --no-audit --no-fund
COPY tsconfig.json ./
COPY src src
RUN npm run build && chmod +x dist/cli/main.js

FROM ${BASE_IMAGE} AS dependencies
WORKDIR /app
COPY .npmrc package.json package-lock.json ./
RUN npm ci --omit=dev --ignore-scripts --no-audit --no-fund

FROM ${BASE_IMAGE}
ENV NODE_ENV=production
WORKDIR /app
COPY --from=dependencies /app/node_modules node_modules
COPY package.json ./
COPY proto proto
COPY --from=build /app/dist dist
RUN ln -s /app/dist/cli/main.js /usr/local/bin/warmline
# Numeric, so that the kubelet can verify runAsNonRoot.
USER 1000:1000
EXPOSE 7229 7230 7231 7232
ENTRYPOINT ["node", "/app/dist/cli/main.js"]
CMD ["serve"]
