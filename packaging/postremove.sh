#!/bin/sh
set -e
data=/var/lib/hilctl

# Records are measurements that cannot be made again, so they stay, and so does the user who owns them.
if [ "$1" = purge ]; then
  rm -f /etc/systemd/system/multi-user.target.wants/hilctl.service
  # The last are drafts that a crash left.
  rm -f $data/token $data/state.json $data/state.json.aside-* $data/.hilctl-*
  if [ -d $data ] && ! rmdir $data 2> /dev/null && [ -n "$(ls -A $data)" ]; then
    echo "hilctl: the records in $data are kept. Remove that folder if you do not want them."
  fi
fi

if { [ "$1" = remove ] || [ "$1" = purge ]; } && [ -d /run/systemd/system ]; then
  systemctl daemon-reload
  # A service that had failed would stay in systemd's list. For any other this is an error.
  systemctl reset-failed hilctl.service 2> /dev/null || true
fi
