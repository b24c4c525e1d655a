# One image for the operator and the executors. The base needs Node 24, npm and glibc.
ARG BASE_IMAGE=node:24-slim

FROM ${BASE_IMAGE} AS packages
WORKDIR /app
COPY package.json package-lock.json .npmrc ./
# The packages that bring Node 24 to a checkout are of no use beside the base image's own, and nor are types and maps.
RUN npm ci --ignore-scripts --omit=dev \
  && rm -rf node_modules/node-linux-* node_modules/.bin/node node_modules/@types \
  && find node_modules -type f \( -name '*.d.ts' -o -name '*.d.[cm]ts' -o -name '*.map' \) -delete \
  && mkdir /runtime && mv node_modules /runtime/ \
  && npm ci --ignore-scripts --prefer-offline \
  && rm -rf node_modules/node-linux-* node_modules/.bin/node \
  && npm cache clean --force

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
