#!/bin/sh
# Records and saved state stay in /var/lib/hilctl.
set -e
if [ "$1" = remove ] && [ -d /run/systemd/system ]; then
  systemctl disable --now hilctl.service
fi
