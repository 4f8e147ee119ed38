# build.sh sets the variables, and makes the files that are not in the repository.
name: hilctl
arch: ${ARCH}
version: ${VERSION}
version_schema: none
section: hamradio
maintainer: The hilctl maintainers
description: |
  Hardware-in-the-loop controller for software-defined radios
  It polls radios every slot, chooses their rates and powers, and keeps rate
  floors and power budgets near the best possible throughput.
depends: [passwd]
suggests: [hilctl-sdr, gnuradio]
contents:
  - {src: hilctl, dst: /usr/bin/hilctl}
  - {src: testbed.yaml, dst: /etc/hilctl/testbed.yaml, type: config|noreplace}
  - {src: packaging/hilctl.default, dst: /etc/default/hilctl, type: config|noreplace}
  - {src: packaging/hilctl.service, dst: /lib/systemd/system/hilctl.service}
  - {src: packaging/nodes.conf, dst: /usr/share/hilctl/nodes.conf}
  - {src: packaging/70-hilctl.rules, dst: /lib/udev/rules.d/70-hilctl.rules}
  - {src: hilctl.1.gz, dst: /usr/share/man/man1/hilctl.1.gz}
  - {src: completion.bash, dst: /usr/share/bash-completion/completions/hilctl}
  - {src: completion.zsh, dst: /usr/share/zsh/vendor-completions/_hilctl}
  - {src: completion.fish, dst: /usr/share/fish/vendor_completions.d/hilctl.fish}
  - {src: manual, dst: /usr/share/doc/hilctl, type: tree}
  - {src: manual/firmware_iface/gnuradio/hilctl_radio, dst: /usr/lib/python3/dist-packages/hilctl_radio, type: tree}
  - {src: manual/firmware_iface/gnuradio/*.block.yml, dst: /usr/share/gnuradio/grc/blocks/}
scripts:
  postinstall: packaging/postinstall.sh
  preremove: packaging/preremove.sh
  postremove: packaging/postremove.sh
