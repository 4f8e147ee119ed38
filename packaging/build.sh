#!/usr/bin/env bash
# Builds a static binary and a .deb for each architecture, and the modem's .deb for this machine's own.
# Usage: packaging/build.sh [FOLDER [TARGET...]]    FOLDER is dist, and TARGET is amd64, arm64, armhf or sdr.
# With no TARGET it builds all that this machine can. Only sdr needs more than Go.
set -euo pipefail
umask 022

root=$(cd "$(dirname "$0")/.." && pwd)
mkdir -p "${1:-$root/dist}"
out=$(cd "${1:-$root/dist}" && pwd)

can_build_sdr() {
  command -v dpkg-shlibdeps > /dev/null &&
    printf '#include <%s>\n' fec.h liquid/liquid.h SoapySDR/Device.h | "${CXX:-g++}" -E -x c++ - > /dev/null 2>&1
}
sdr_cure='run "sudo apt install g++ dpkg-dev libliquid-dev libfec-dev libsoapysdr-dev", then "packaging/build.sh dist sdr"'

targets=("${@:2}")
if [ ${#targets[@]} -eq 0 ]; then
  targets=(amd64 arm64 armhf)
  if can_build_sdr; then targets+=(sdr); else echo "hilctl-sdr is left out. To build it, $sdr_cure." >&2; fi
elif [[ " ${targets[*]} " = *" sdr "* ]] && ! can_build_sdr; then
  echo "hilctl-sdr needs a compiler and three libraries: $sdr_cure" >&2
  exit 2
fi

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

# The modem links this machine's libraries, so dpkg knows best which packages and versions it needs.
package_sdr() {
  CGO_ENABLED=1 "${build[@]}" -tags sdr -o "$stage/hilctl-sdr" ./cmd/hilctl-sdr
  local arch libraries
  arch=$(dpkg --print-architecture)
  install -D /dev/null "$stage/debian/control"
  libraries=$(cd "$stage" && dpkg-shlibdeps -O --warnings=0 hilctl-sdr)
  (cd "$stage" && ARCH=$arch LIBRARIES=${libraries#*=} ./nfpm package --config packaging/nfpm-sdr.yaml --target "$out/hilctl-sdr_$arch.deb")
}

for arch in "${targets[@]}"; do
  # Raspberry Pi OS's armhf includes the ARMv6 boards.
  case $arch in
    amd64 | arm64) goarch=$arch nfpm_arch=$arch ;;
    armhf) goarch=arm nfpm_arch=arm6 ;;
    sdr) package_sdr; continue ;;
    *) echo "$arch is not known: use amd64, arm64, armhf or sdr" >&2; exit 2 ;;
  esac
  GOOS=linux GOARCH=$goarch GOARM=6 "${build[@]}" -o "$stage/hilctl" ./cmd/hilctl
  cp "$stage/hilctl" "$out/hilctl_linux_$arch"
  (cd "$stage" && ARCH=$nfpm_arch ./nfpm package --config packaging/nfpm.yaml --target "$out/hilctl_$arch.deb")
done
