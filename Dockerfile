ARG BUILD_IMAGE=rust:1.95-bookworm
ARG RUN_IMAGE=debian:bookworm-slim

FROM ${BUILD_IMAGE} AS build
WORKDIR /triarch
COPY . .
RUN cargo build --release --locked

FROM ${RUN_IMAGE}
# The public authorities, for TLS to PostgreSQL.
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/ca-certificates.crt
COPY --from=build /triarch/target/release/triarch /usr/local/bin/triarch
RUN ln -s triarch /usr/local/bin/keystone-manage
RUN install -d -o 10001 -g 10001 -m 700 /data
USER 10001:10001
ENV TRIARCH_LISTEN=0.0.0.0:5000 TRIARCH_DATA_DIR=/data
VOLUME /data
EXPOSE 5000
HEALTHCHECK --interval=10s --timeout=12s --start-period=30s CMD ["triarch", "health"]
ENTRYPOINT ["triarch"]
