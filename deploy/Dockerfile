# Not yet built with Docker. From the repository's root:
#   docker build -f deploy/Dockerfile --build-arg VERSION=$(git describe --tags --always) -t gatehouse .
FROM golang:1.26.8 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY *.go ./
COPY cmd cmd
COPY internal internal
ARG VERSION=dev
RUN CGO_ENABLED=0 go build -trimpath -ldflags "-s -w -X main.version=$VERSION" -o /out/gatehouse ./cmd/gatehouse \
	&& mkdir /out/empty

FROM scratch
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /out/gatehouse /usr/local/bin/gatehouse
COPY --from=build --chown=65532:65532 /out/empty /data
COPY --from=build --chown=65532:65532 /out/empty /tmp
USER 65532:65532
# A gatehouse.yaml that is mounted here is found without a flag.
WORKDIR /etc/gatehouse
ENV PATH=/usr/local/bin GATEHOUSE_LISTEN=:8420 GATEHOUSE_DATA_DIR=/data
VOLUME /data
EXPOSE 8420
ENTRYPOINT ["gatehouse"]
CMD ["serve"]
