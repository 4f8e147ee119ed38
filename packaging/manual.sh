#!/usr/bin/env bash
# Copies the manual, and all that it links to or tells the reader to build, into FOLDER.
# Files keep their places in the repository, so links and the examples' relative paths hold.
# Usage: packaging/manual.sh FOLDER
set -euo pipefail

mkdir -p "$1"
out=$(cd "$1" && pwd)
cd "$(dirname "$0")/.."

leftovers=('.*' '*~' __pycache__ '*.pyc' '*.elf' '*.o' '*.test' '*.prof' '*.rec' '*.rec.*')

# The targets of relative links, from the repository's root. A dead link is for the tests to refuse.
linked() {
  local page
  for page in README.md docs/*.md; do
    { grep -oP '\]\(\K[^)#:]+(?=[)#])' "$page" || true; } | while read -r target; do
      realpath --canonicalize-existing --relative-to=. "$(dirname "$page")/$target" || true
    done
  done
}

# examples/ownpolicy takes the module hilctl from two folders up.
imported() {
  local files='{{range .GoFiles}}{{$.Dir}}/{{.}}{{"\n"}}{{end}}{{range .EmbedFiles}}{{$.Dir}}/{{.}}{{"\n"}}{{end}}'
  go list -C examples/ownpolicy -deps -test -f "{{if and .Module (eq .Module.Path \"hilctl\")}}$files{{end}}" |
    xargs -d '\n' realpath --relative-to=.
}

{
  printf '%s\n' README.md docs examples firmware_iface/c firmware_iface/gnuradio go.mod go.sum python/{README.md,pyproject.toml,src,examples}
  linked
  imported
} | sort -u | tar --create --hard-dereference "${leftovers[@]/#/--exclude=}" --files-from=- | tar --extract --no-same-owner --directory "$out"
chmod -R u=rwX,go=rX "$out"
