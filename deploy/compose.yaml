# A scheduler and workers on one machine. LOADCUBE_DATA is a folder that user 10001 can write, with the plan
# in it as nightly.toml.
#   export LOADCUBE_DATA=/srv/loadcube
#   docker compose -f deploy/compose.yaml up --build --detach --scale worker=4
#   docker compose -f deploy/compose.yaml run --rm nightly
# No port is published: whoever reaches the scheduler can run code on the cluster.
name: loadcube

x-loadcube: &loadcube
  image: loadcube
  pull_policy: never
  init: true
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  volumes: ["${LOADCUBE_DATA:?Set LOADCUBE_DATA to the folder that holds nightly.toml}:/data"]

services:
  scheduler:
    <<: *loadcube
    build: {context: .., dockerfile: deploy/Dockerfile}
    command: [dask, scheduler, --port, "8786", --no-dashboard]
    restart: unless-stopped
    healthcheck:
      test: [CMD, loadcube, status, --scheduler, "tcp://scheduler:8786"]
      interval: 30s
      start_period: 30s

  worker:
    <<: *loadcube
    command: [dask, worker, "tcp://scheduler:8786", --nthreads, "1", --memory-limit, 4GiB, --no-dashboard]
    restart: unless-stopped
    depends_on:
      scheduler: {condition: service_healthy}

  nightly:
    <<: *loadcube
    profiles: [nightly]
    command: [loadcube, nightly, /data/nightly.toml, --scheduler, "tcp://scheduler:8786"]
    depends_on:
      worker: {condition: service_started}
