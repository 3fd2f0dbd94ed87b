# One image for the service and for Ray's nodes, so that their versions always match.
# From the repository's root: docker build -f deploy/Dockerfile -t rankmap:0.1.0 .
FROM python:3.11-slim-bookworm AS build
WORKDIR /source
COPY pyproject.toml README.md constraints.txt ./
COPY src src
RUN python -m venv /opt/rankmap \
    && /opt/rankmap/bin/pip install --no-cache-dir --constraint constraints.txt \
        ".[postgres,cluster]" "ray[default]"

FROM python:3.11-slim-bookworm
# KubeRay probes a node's health with wget. Debian keeps no old versions to pin to.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends tini wget \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --create-home --uid 10001 rankmap \
    && echo "{}" > /home/rankmap/ray_bootstrap_config.yaml \
    && echo "export PATH=/opt/rankmap/bin:\$PATH" > /etc/profile.d/rankmap.sh
COPY --from=build /opt/rankmap /opt/rankmap
# With this, and the empty file above, Ray neither reports usage nor asks which cloud it is in.
ENV PATH=/opt/rankmap/bin:$PATH \
    RAY_USAGE_STATS_ENABLED=0 \
    RAY_USAGE_STATS_REPORT_URL=http://127.0.0.1:9/
USER 10001
WORKDIR /home/rankmap
EXPOSE 8000
# An init, which reaps the processes of commands that were killed.
ENTRYPOINT ["tini", "--"]
# Needs RANKMAP_TOKEN.
CMD ["rankmap", "serve", "--host", "0.0.0.0", "--port", "8000"]
