# A Prefect server, a worker and a Dask cluster. This file has not been run.
#   docker compose -f deploy/compose.yaml up --build
#
# Neither Prefect nor Dask asks for a password, and both run what they are sent. So the one
# published port is on localhost, and Dask is reachable only from the other containers.
name: offerstack

x-offerstack: &offerstack
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  init: true
  restart: unless-stopped

services:
  server:
    <<: *offerstack
    command: prefect server start --host 0.0.0.0
    environment:
      PREFECT_UI_API_URL: http://127.0.0.1:4200/api
    ports:
      - "127.0.0.1:4200:4200"
    volumes:
      - prefect:/home/offerstack/.prefect
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - import httpx; httpx.get('http://127.0.0.1:4200/api/health').raise_for_status()
      interval: 10s
      start_period: 120s

  worker:
    <<: *offerstack
    command:
      - sh
      - -ec
      - |
        prefect work-pool create offerstack --type process --overwrite
        prefect --no-prompt deploy --all --prefect-file /opt/offerstack/deploy/prefect.yaml
        exec prefect worker start --pool offerstack --limit 1
    environment:
      PREFECT_API_URL: http://server:4200/api
    volumes:
      - data:/data
    depends_on:
      server:
        condition: service_healthy

  dask-scheduler:
    <<: *offerstack
    command: dask scheduler --port 8786 --no-dashboard

  # These have no volume, because they need neither the store nor the cache.
  dask-worker:
    <<: *offerstack
    command: dask worker tcp://dask-scheduler:8786 --nworkers 2 --nthreads 1 --no-dashboard
    environment:
      POLARS_MAX_THREADS: "1"
    depends_on:
      - dask-scheduler

volumes:
  data:
  prefect:
