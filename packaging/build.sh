#!/usr/bin/env bash
# Builds a static binary and a .deb for each architecture.
# Usage: packaging/build.sh [FOLDER [ARCH...]]    FOLDER is dist, and ARCH is amd64, arm64 or armhf.
set -euo pipefail

root=$(cd "$(dirname "$0")/.." && pwd)
mkdir -p "${1:-$root/dist}"
out=$(cd "${1:-$root/dist}" && pwd)
architectures=("${@:2}")
[ ${#architectures[@]} -gt 0 ] || architectures=(amd64 arm64 armhf)

stage=$(mktemp -d)
trap 'rm -rf "$stage"' EXIT
cd "$root"
export CGO_ENABLED=0
# nfpm runs for a moment, so it is not worth optimising.
GOBIN=$stage go install '-gcflags=github.com/...=-N -l -dwarf=false' -ldflags=-s github.com/goreleaser/nfpm/v2/cmd/nfpm@v2.48.0
go build -trimpath -o "$stage/native" ./cmd/hilctl
"$stage/native" manual | gzip -9n > "$stage/hilctl.1.gz"
"$stage/native" init "$stage/testbed.yaml" 2> /dev/null
for shell in bash zsh fish; do
  "$stage/native" completion $shell > "$stage/completion.$shell"
done
cp -r README.md docs packaging "$stage"
VERSION=$("$stage/native" version | sed -E 's/^hilctl v?([^ ]+) .*/\1/; s/^devel$/0.0.0-devel/')
export VERSION

for arch in "${architectures[@]}"; do
  # Raspberry Pi OS's armhf includes the ARMv6 boards.
  case $arch in
    amd64 | arm64) goarch=$arch nfpm_arch=$arch ;;
    armhf) goarch=arm nfpm_arch=arm6 ;;
    *) echo "$arch is not known: use amd64, arm64 or armhf" >&2; exit 2 ;;
  esac
  GOOS=linux GOARCH=$goarch GOARM=6 go build -trimpath -ldflags=-s -o "$stage/hilctl" ./cmd/hilctl
  cp "$stage/hilctl" "$out/hilctl_linux_$arch"
  (cd "$stage" && ARCH=$nfpm_arch ./nfpm package --config packaging/nfpm.yaml --target "$out/hilctl_$arch.deb")
done
