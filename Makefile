.PHONY: build test lint race-cache

build:
	CGO_ENABLED=0 go build -trimpath -o gatehouse ./cmd/gatehouse

test:
	scripts/install linters services
	$(MAKE) --no-print-directory -j2 lint race-cache
	scripts/with-services go test -race -count=1 ./...

lint:
	scripts/lint

# Compiles what the tests will need while the linters run.
race-cache:
	go build -race ./...
