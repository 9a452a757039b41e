# podman build -t ferry .        or        docker build -f Containerfile -t ferry .
# The project's tests have no container engine, so none has built this file. `make deb`, which it runs, is tested.
FROM debian:12-slim AS build
RUN apt-get update && apt-get install -y --no-install-recommends git make
WORKDIR /src
COPY . .
RUN make -j"$(nproc)" deb

FROM debian:12-slim
COPY --from=build /src/build/ferry_*.deb /tmp/
RUN apt-get update && apt-get install -y --no-install-recommends /tmp/ferry_*.deb \
    && rm -rf /tmp/ferry_*.deb /var/lib/apt/lists/* \
    && install -d -o ferry -g ferry /data
USER ferry
WORKDIR /data
VOLUME /data
EXPOSE 6379
ENTRYPOINT ["ferry-server"]
