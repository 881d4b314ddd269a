# shellcheck shell=bash disable=SC2034
# What the scripts beside this file share.

# internal/testenv looks in the same place.
cache=${XDG_CACHE_HOME:-$HOME/.cache}/gatehouse-test

keycloak_version=${GATEHOUSE_TEST_KEYCLOAK_VERSION:-26.7.3}
keycloak_dist=$cache/keycloak-$keycloak_version

say() { echo "==> $*" >&2; }

die() {
	echo "${0##*/}: $*" >&2
	exit 1
}

# Stays below the ports that the kernel and internal/testenv hand out.
free_port() {
	local port
	for _ in {1..100}; do
		port=$((10000 + RANDOM % 10000))
		if ! (: <"/dev/tcp/127.0.0.1/$port") 2>/dev/null; then
			echo "$port"
			return
		fi
	done
	die "found no free port"
}
