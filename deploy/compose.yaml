# A Prefect server, a worker and a Dask cluster. This file has not been run.
#   docker compose -f deploy/compose.yaml up --build
#
# Prefect asks for a secret: PREFECT_SERVER_API_AUTH_STRING if you set it, or else one that is made
# at the first start. This shows it:
#   docker compose -f deploy/compose.yaml exec server cat /secret/secret
#
# Dask asks for none, and runs what it is sent. It has no published port and no volume.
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
    command:
      - sh
      - -ec
      - |
        PREFECT_SERVER_API_AUTH_STRING=$${OWN_SECRET:-$$(python -m offerstack.runtime.secret /secret)}
        export PREFECT_SERVER_API_AUTH_STRING
        exec prefect server start --host 0.0.0.0
    environment:
      OWN_SECRET: ${PREFECT_SERVER_API_AUTH_STRING:-}
      PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS: http://127.0.0.1:4200,http://localhost:4200
      PREFECT_UI_API_URL: http://127.0.0.1:4200/api
    ports:
      - "127.0.0.1:4200:4200"
    volumes:
      - prefect:/home/offerstack/.prefect
      - secret:/secret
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
        PREFECT_API_AUTH_STRING=$${OWN_SECRET:-$$(python -m offerstack.runtime.secret /secret)}
        export PREFECT_API_AUTH_STRING
        prefect work-pool create offerstack --type process --overwrite
        prefect --no-prompt deploy --all --prefect-file /opt/offerstack/deploy/prefect.yaml
        exec prefect worker start --pool offerstack --limit 1
    environment:
      OWN_SECRET: ${PREFECT_SERVER_API_AUTH_STRING:-}
      PREFECT_API_URL: http://server:4200/api
    volumes:
      - data:/data
      - secret:/secret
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
  secret:
