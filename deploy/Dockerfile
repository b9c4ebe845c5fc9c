# This image has not been built or run. From the repository's root:
#   docker build -f deploy/Dockerfile -t offerstack .
FROM python:3.11-slim

ENV DO_NOT_TRACK=1 \
    PREFECT_SERVER_ANALYTICS_ENABLED=false \
    PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY=false \
    PYTHONUNBUFFERED=1

COPY . /opt/offerstack
RUN pip install --no-cache-dir /opt/offerstack \
    && useradd --create-home offerstack \
    && install -d -o offerstack /data /home/offerstack/.prefect \
    && install -d -o offerstack -m 700 /secret

USER offerstack
WORKDIR /data
CMD ["offerstack", "--help"]
