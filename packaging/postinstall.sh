#!/bin/sh
# A stopped service is not started here: nothing may transmit before its testbed is written.
set -e
[ "$1" = configure ] || exit 0
previous=$2
data=/var/lib/hilctl
first_with_one_limit=0.2.0

# Records from a release with no limit over all starts, or left by a purge, were promised to stay.
keep_records() {
  set -- "$data"/*.rec*
  [ -e "$1" ] || return 0
  # The folder is hilctl's, so root does not follow what it finds there.
  runuser -u hilctl -- mkdir -p $data/kept
  runuser -u hilctl -- mv --no-clobber "$@" $data/kept
  echo "hilctl: the records so far are now in $data/kept, where no limit removes them."
}

getent group spi > /dev/null || groupadd --system spi
getent group gpio > /dev/null || groupadd --system gpio
getent passwd hilctl > /dev/null || useradd --system --user-group --home-dir $data --shell /usr/sbin/nologin hilctl
# By the first start the disk may have no room for a folder.
[ -e $data ] || install -d -o hilctl -g hilctl $data

if dpkg --compare-versions "$previous" lt $first_with_one_limit; then
  keep_records
  [ -z "$previous" ] || echo "hilctl: --record-limit now covers all records in the folder of --record, and the oldest are removed."
fi

if [ -d /run/systemd/system ]; then
  udevadm control --reload 2> /dev/null || true
  systemctl daemon-reload
  # A wrong testbed or a busy port must not leave the package half configured.
  deb-systemd-invoke try-restart hilctl.service || echo 'hilctl: the service did not start again: see "journalctl -u hilctl".' >&2
fi
