# shellcheck shell=bash disable=SC2034
# What the scripts beside this file share.

# internal/testenv looks in the same place.
cache=${XDG_CACHE_HOME:-$HOME/.cache}/gatehouse-test

keycloak_version=26.7.3
keycloak_dist=$cache/keycloak-$keycloak_version

say() { echo "==> $*" >&2; }

die() {
	echo "${0##*/}: $*" >&2
	exit 1
}
