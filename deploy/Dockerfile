# From the repository's root: docker build --file deploy/Dockerfile --tag tickwell:0.1.0 .
FROM node:22-bookworm-slim AS build
WORKDIR /build
COPY .npmrc package.json package-lock.json ./
RUN npm ci --include=dev --ignore-scripts --no-audit --no-fund
COPY LICENSE tsconfig.json ./
COPY libs libs
COPY services services
RUN npm run build && rm dist/*.tsbuildinfo
RUN npm prune --omit=dev --ignore-scripts --no-audit --no-fund && mkdir state
# COPY keeps the modes that files have in the checkout, where they may be readable by their owner alone.
RUN chmod -R u=rwX,go=rX LICENSE package.json dist

FROM node:22-bookworm-slim
WORKDIR /opt/tickwell
COPY --from=build /build/LICENSE /build/package.json ./
COPY --from=build /build/node_modules node_modules
COPY --from=build /build/dist dist
# A new named volume takes this directory's owner.
COPY --from=build --chown=1000:1000 /build/state /var/lib/tickwell
RUN chmod +x dist/services/cli/main.js && mkdir bin && ln -s ../dist/services/cli/main.js bin/tickwell
ENV PATH=/opt/tickwell/bin:$PATH \
    NODE_ENV=production \
    TICKWELL_SUBSCRIBER_HOST=0.0.0.0 \
    TICKWELL_SUBSCRIBER_STATE_DIR=/var/lib/tickwell/subscriber \
    TICKWELL_SINK_HOST=0.0.0.0 \
    TICKWELL_UI_HOST=0.0.0.0
WORKDIR /etc/tickwell
# A number, or Kubernetes cannot tell that it is not root.
USER 1000:1000
EXPOSE 9464 9465 9466
ENTRYPOINT ["tickwell"]
CMD ["--help"]
