# From the project's root: docker build -f deploy/Dockerfile -t vitrine .
FROM rust:1.95-bookworm AS build
WORKDIR /source
COPY scripts scripts
RUN scripts/install-packages run
COPY . .
RUN make dist

FROM debian:bookworm-slim
# The package's dependencies, without the PostgreSQL server that it only recommends.
RUN --mount=from=build,source=/source/target/dist,target=/dist \
    apt-get update \
    && useradd --uid 10001 --user-group --no-create-home vitrine \
    && apt-get install -y --no-install-recommends /dist/*.deb \
    && rm -rf /var/lib/apt/lists/*
USER 10001
EXPOSE 8080 8081 8082
CMD ["vitrine", "--help"]
