FROM python:3.11-slim-bookworm AS build
RUN python -m venv /opt/podium
COPY pyproject.toml constraints.txt README.md LICENSE /source/
COPY pod_engine /source/pod_engine
COPY platform /source/platform
RUN /opt/podium/bin/pip install --no-cache-dir --constraint /source/constraints.txt /source

FROM python:3.11-slim-bookworm
# Backups need a client with TLS that is no older than the server. Debian's own is version 15.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends ca-certificates gnupg postgresql-common \
    && /usr/share/postgresql-common/pgdg/apt.postgresql.org.sh -y \
    && apt-get install --yes --no-install-recommends postgresql-client-18 \
    && rm -rf /var/lib/apt/lists/*
RUN useradd --uid 10001 --create-home podium \
    && install --directory --owner podium --group podium /data /cache /backups
COPY --from=build /opt/podium /opt/podium
ENV PATH=/opt/podium/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    PODIUM_DATA_DIR=/data \
    NUMBA_CACHE_DIR=/cache
USER podium
WORKDIR /home/podium
# For this machine's kind of processor. On another kind a worker compiles again as it starts.
RUN python -m pod_platform.kernels
EXPOSE 8000
CMD ["podium", "serve", "web", "--bind", "0.0.0.0:8000"]
