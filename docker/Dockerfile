# From the repository's root: docker build -f docker/Dockerfile -t lazysmc .
ARG BASE=debian:bookworm-slim

# Debian keeps only the newest version of a package, so a pinned one would soon fail to install.
# hadolint ignore=DL3006
FROM ${BASE} AS base
# llvmlite, which compiles models at run time, holds its own LLVM and needs only libstdc++ and zlib.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends ca-certificates libstdc++6 python3 tini zlib1g \
    && rm -rf /var/lib/apt/lists/*

FROM base AS build
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends gcc libc6-dev python3-dev python3-venv \
    && rm -rf /var/lib/apt/lists/*
COPY . /source
ARG LAZYSMC_CFLAGS=""
ARG PACKAGES=""
# PACKAGES is a list of words.
# hadolint ignore=DL3013,SC2086
RUN python3 -m venv /opt/lazysmc \
    && /opt/lazysmc/bin/pip install --no-cache-dir "/source[dask]" ${PACKAGES}

FROM base
RUN useradd --uid 10001 --user-group --create-home lazysmc \
    && install --directory --owner lazysmc --group lazysmc --mode 700 /state \
    && mkdir /models
COPY --from=build /opt/lazysmc /opt/lazysmc
COPY docker/health.py /opt/lazysmc/health.py
ENV PATH=/opt/lazysmc/bin:$PATH PYTHONUNBUFFERED=1 LANG=C.UTF-8
USER 10001:10001
WORKDIR /home/lazysmc
VOLUME /state
EXPOSE 8000
HEALTHCHECK --interval=30s --timeout=10s --start-period=60s CMD ["python", "/opt/lazysmc/health.py"]
# tini passes SIGTERM on, and reaps the shards that a crashed worker leaves behind.
ENTRYPOINT ["tini", "--", "lazysmc", "serve", "--host=0.0.0.0", "--state=/state", "--models=/models"]
