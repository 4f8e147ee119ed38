# build.sh sets the variables, and makes the files that are not in the repository.
name: hilctl-sdr
arch: ${ARCH}
version: ${VERSION}
version_schema: none
section: hamradio
maintainer: The hilctl maintainers
description: |
  OFDM modem with which hilctl carries IP across software-defined radios
  hilctl starts it for each node that has a SoapySDR device.
depends:
  # The protocol between the two is not kept across versions.
  - hilctl (= ${VERSION})
  - ${LIBRARIES}
recommends:
  - soapysdr-module-uhd
  - soapysdr-module-lms7
  - soapysdr-module-bladerf
  - soapysdr-module-hackrf
  # It has the udev rules of USRPs, and the program that fetches their firmware.
  - uhd-host
suggests: [soapysdr-tools, soapysdr-module-all, iperf3]
contents:
  - {src: hilctl-sdr, dst: /usr/bin/hilctl-sdr}
  - {src: packaging/89-hilctl-sdr.rules, dst: /lib/udev/rules.d/89-hilctl-sdr.rules}
