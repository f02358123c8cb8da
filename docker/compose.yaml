# From the repository's root: docker compose -f docker/compose.yaml up --build --detach
# COMPOSE_PROFILES=dask before that adds a Dask cluster. docs/deploy.md lists the variables.
name: lazysmc

x-common: &common
  build:
    context: ..
    dockerfile: docker/Dockerfile
    args:
      PACKAGES: ${LAZYSMC_PACKAGES:-}
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local # rotates, so that logs cannot fill the disk

x-dask: &dask
  <<: *common
  profiles: [dask]
  # Dask runs any code that reaches it, so none of its ports is published.
  # As the service's own workers have them, so that a job gives the same bits on either.
  environment:
    PYTHONHASHSEED: "0"
    OMP_NUM_THREADS: "1"
    OPENBLAS_NUM_THREADS: "1"
    MKL_NUM_THREADS: "1"
  healthcheck:
    disable: true # the image's check is for the service

services:
  service:
    <<: *common
    command: "${COMPOSE_PROFILES:+--cluster=tcp://scheduler:8786} ${LAZYSMC_OPTIONS:-}"
    environment:
      LAZYSMC_TOKEN: ${LAZYSMC_TOKEN:-}
      LAZYSMC_PUBLIC_URL: ${LAZYSMC_PUBLIC_URL:-}
    ports:
      - "${LAZYSMC_LISTEN:-127.0.0.1:8000}:8000"
    volumes:
      - state:/state
      - "${LAZYSMC_MODELS:-models}:/models:ro"
    shm_size: 1gb # shards exchange weights through shared memory
    stop_grace_period: 30s

  scheduler:
    <<: *dask
    entrypoint: [tini, --, dask, scheduler, --port=8786, --no-dashboard]

  worker:
    <<: *dask
    # A nanny would replace the hash seed; Docker restarts a worker in its place. Dask's own memory limit would be
    # the machine's divided by its cores, and it would pause a worker near that, though a shard cannot be spilled.
    entrypoint:
      [tini, --, dask, worker, "tcp://scheduler:8786", --nthreads=1, --no-dashboard, --no-nanny, --memory-limit=0]
    mem_limit: ${LAZYSMC_WORKER_MEMORY:-0}
    depends_on: [scheduler]
    deploy:
      replicas: ${LAZYSMC_WORKERS:-2}

volumes:
  state:
  models:
