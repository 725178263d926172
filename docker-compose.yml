# A Ray head, workers that scale, and the API. See docs/clusters.md.
#
#   make .env
#   docker compose up --build --detach --scale worker=4
name: swarmcast

x-node: &node
  build:
    context: .
    dockerfile: deploy/Dockerfile
  init: true
  restart: unless-stopped
  shm_size: 512mb # for Ray's object store
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  environment: &ray-environment
    RAY_AUTH_MODE: token
    RAY_AUTH_TOKEN: ${RAY_AUTH_TOKEN:?run make .env}
  volumes:
    - cache:/cache

x-fetch: &fetch import sys, urllib.request as u; u.build_opener(u.ProxyHandler(dict())).open(sys.argv[1], timeout=5)

x-healthcheck: &healthcheck
  interval: 10s
  timeout: 10s
  retries: 3
  start_period: 2m

services:
  head:
    <<: *node
    command:
      - ray
      - start
      - --block
      - --head
      - --port=6379
      - --dashboard-port=8265
      - --num-cpus=0
      - --object-store-memory=268435456
    healthcheck:
      <<: *healthcheck
      test: [CMD, python, -c, *fetch, "http://127.0.0.1:8265/api/gcs_healthz"]

  worker:
    <<: *node
    command:
      - ray
      - start
      - --block
      - --address=head:6379
      - --dashboard-agent-listen-port=52365
      - --num-cpus=${WORKER_CPUS:-1}
      - --object-store-memory=268435456
    deploy:
      replicas: 2
    depends_on:
      head:
        condition: service_healthy
    healthcheck:
      <<: *healthcheck
      test: [CMD, python, -c, *fetch, "http://127.0.0.1:52365/api/local_raylet_healthz"]

  api:
    <<: *node
    command: [swarm, serve, --host=0.0.0.0, --port=8000, --data=/data, "--ray-address=head:6379"]
    environment:
      <<: *ray-environment
      SWARM_API_KEY: ${SWARM_API_KEY:?run make .env}
    ports:
      - "${API_PUBLISH:-127.0.0.1:8000}:8000"
    volumes:
      - cache:/cache
      - data:/data
    stop_grace_period: 1m
    depends_on:
      worker:
        condition: service_healthy
    healthcheck:
      <<: *healthcheck
      test: [CMD, python, -c, *fetch, "http://127.0.0.1:8000/readyz"]

volumes:
  data: # the store: the only state that has to be backed up
  cache: # compiled kernels
