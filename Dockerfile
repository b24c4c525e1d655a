# One image for the operator and the executors. The base needs Node 24, npm and glibc.
ARG BASE_IMAGE=node:24-slim

FROM ${BASE_IMAGE} AS packages
WORKDIR /app
COPY package.json package-lock.json .npmrc ./
# The optional dependencies bring Node 24 to a checkout, and the base has its own. Nothing reads types or maps either.
RUN npm pkg delete optionalDependencies \
  && npm ci --ignore-scripts \
  && cp -al /app /runtime && cd /runtime \
  && npm prune --omit=dev --ignore-scripts --no-save --offline \
  && rm -rf node_modules/@types node_modules/node-linux-* "$HOME/.npm" \
  && find node_modules -type f \( -name '*.d.ts' -o -name '*.d.[cm]ts' -o -name '*.map' \) -delete

FROM packages AS build
COPY tsconfig.json tsconfig.build.json ./
COPY src src
RUN npm run build && find dist \( -name '*.d.ts' -o -name .tsbuildinfo \) -delete

FROM ${BASE_IMAGE}
WORKDIR /app
USER 1000:1000
ENV NODE_ENV=production
ENTRYPOINT ["node", "/app/dist/cli/main.js"]
COPY --from=packages /runtime/node_modules node_modules
COPY package.json LICENSE ./
COPY --from=build /app/dist dist
