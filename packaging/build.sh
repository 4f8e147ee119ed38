#!/usr/bin/env bash
# Builds a static binary and a .deb for each architecture.
# Usage: packaging/build.sh [FOLDER [ARCH...]]    FOLDER is dist, and ARCH is amd64, arm64 or armhf.
set -euo pipefail
umask 022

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
revision=$(packaging/revision.sh .)
# Go's own stamp is left out, since it has no count of commits to sort by.
build=(go build -trimpath -buildvcs=false "-ldflags=-s -X hilctl/internal/cli.revision=$revision")
"${build[@]}" -o "$stage/native" ./cmd/hilctl
"$stage/native" manual | gzip -9n > "$stage/hilctl.1.gz"
"$stage/native" init "$stage/testbed.yaml" 2> /dev/null
for shell in bash zsh fish; do
  "$stage/native" completion $shell > "$stage/completion.$shell"
done
cp -r packaging "$stage"
packaging/manual.sh "$stage/manual"
VERSION=$("$stage/native" version | cut -d ' ' -f 2)
export VERSION

for arch in "${architectures[@]}"; do
  # Raspberry Pi OS's armhf includes the ARMv6 boards.
  case $arch in
    amd64 | arm64) goarch=$arch nfpm_arch=$arch ;;
    armhf) goarch=arm nfpm_arch=arm6 ;;
    *) echo "$arch is not known: use amd64, arm64 or armhf" >&2; exit 2 ;;
  esac
  GOOS=linux GOARCH=$goarch GOARM=6 "${build[@]}" -o "$stage/hilctl" ./cmd/hilctl
  cp "$stage/hilctl" "$out/hilctl_linux_$arch"
  (cd "$stage" && ARCH=$nfpm_arch ./nfpm package --config packaging/nfpm.yaml --target "$out/hilctl_$arch.deb")
done
