#!/bin/sh
# The service is not started here: nothing may transmit before its testbed is written.
set -e
getent group spi > /dev/null || groupadd --system spi
getent passwd hilctl > /dev/null || useradd --system --user-group --home-dir /var/lib/hilctl --shell /usr/sbin/nologin hilctl
if [ -d /run/systemd/system ]; then
  udevadm control --reload || true
  systemctl daemon-reload
  systemctl try-restart hilctl.service
fi
