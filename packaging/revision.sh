#!/bin/sh
# Prints what follows the "+" in the version of a package built from the tree FOLDER, such as
# 31.g6bdb08e, or nothing if the tree has no history. The count of commits makes later builds sort later.
# Usage: packaging/revision.sh FOLDER
set -eu
cd "$1"
# Without this, git would describe any repository that the tree was unpacked in.
[ -e .git ] || exit 0
shallow=$(git rev-parse --is-shallow-repository)
if [ "$shallow" = true ]; then
  echo 'the version names no commit, because the clone is shallow: run "git fetch --unshallow"' >&2
  exit 0
fi
revision=$(git rev-list --count HEAD).g$(git rev-parse --short=7 HEAD)
[ -z "$(git status --porcelain --untracked-files=no)" ] || revision=$revision.dirty
echo "$revision"
