# From the repository's root: docker build -f deploy/Dockerfile -t convoy .

# The slim image will not do, because librdkafka needs make, a C++ compiler and OpenSSL's headers.
FROM rust:1.95-bookworm AS build
WORKDIR /src
COPY . .
RUN --mount=type=cache,target=/usr/local/cargo/registry \
    --mount=type=cache,target=/src/target \
    cargo build --release --locked --bin convoy \
    && install --strip target/release/convoy /convoy

FROM debian:bookworm-slim
# ca-certificates is for brokers behind TLS, and tzdata is for --timezone.
# Debian withdraws a version when it publishes a fix, so pinning versions would break the build.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends ca-certificates libssl3 tzdata \
    && rm -rf /var/lib/apt/lists/*
COPY --from=build /convoy /usr/local/bin/convoy
COPY data/NOTICE /usr/share/doc/convoy/NOTICE

# The user is given as a number so that Kubernetes can tell that it is not root.
USER 10001:10001
# The default address is on loopback, which cannot be reached from outside a container.
ENV CONVOY_LISTEN=0.0.0.0:9464
EXPOSE 9464
ENTRYPOINT ["convoy"]
CMD ["run"]
