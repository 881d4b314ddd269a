.PHONY: build test test-old-keycloak race bench fuzz lint dist try-install freeze

build:
	CGO_ENABLED=0 go build -trimpath -o gatehouse ./cmd/gatehouse

test:
	scripts/test

# The tests of other people's realms, against the oldest Keycloak that the manual names.
test-old-keycloak:
	GATEHOUSE_TEST_KEYCLOAK= GATEHOUSE_TEST_KEYCLOAK_VERSION=25.0.6 scripts/with-services go test -count=1 ./e2e/realm

# The same tests under the race detector, which makes them several times slower. It needs a C compiler.
race:
	scripts/with-services go test -race -count=1 -timeout 30m ./...

# make fuzz FUZZTIME=2m FUZZ=Path gives each target whose name matches that long. The default is all, for 30s each.
fuzz:
	scripts/fuzz

# About 30 minutes. make bench BENCH=Memory runs one part; docs/performance.md has the rest.
bench:
	scripts/install services peers
	GATEHOUSE_TEST_BENCH=1 scripts/with-services go test ./bench -run - -bench '$(or $(BENCH),.)' -timeout 90m $(BENCHFLAGS)

lint:
	scripts/lint

# Release archives for every platform. VERSION=v1.2.3 names them.
dist:
	scripts/dist

try-install:
	scripts/try-install

# Records what a release promises: its names, and a database of each kind. See CONTRIBUTING.md.
freeze:
	@test -n "$(RELEASE)" || { echo "name the release: make freeze RELEASE=v3" >&2; exit 1; }
	scripts/install services
	GATEHOUSE_TEST_RELEASE=$(RELEASE) scripts/with-services go test -count=1 -run 'TestPromised|TestThisRelease' ./e2e/promises ./cmd/gatehouse ./internal/base/config
