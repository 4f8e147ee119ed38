#!/bin/sh
set -e
# The service stays enabled, as Debian's do, for when the package is installed again.
if [ "$1" = remove ] && [ -d /run/systemd/system ]; then
  deb-systemd-invoke stop hilctl.service || true
fi

# Python writes these when root imports the block or runs the example, and dpkg would leave them.
for folder in /usr/lib/python3/dist-packages/hilctl_radio /usr/share/doc/hilctl; do
  [ ! -d $folder ] || find $folder -name __pycache__ -prune -exec rm -r {} +
done
