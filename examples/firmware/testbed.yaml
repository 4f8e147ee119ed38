# For the example firmware. Replace /dev/pts/N with the path that QEMU prints.
version: 1
# Under QEMU the guard takes about 1 ms from each grant, which a shorter slot would feel.
slot: 20ms
reference_power: 20dBm
powers: [0dBm, 5dBm, 10dBm, 15dBm, 20dBm]
rates:
  - {name: bpsk-1/2, rate: 0.5Mbps, snr: 2dB}
  - {name: qpsk-1/2, rate: 1Mbps, snr: 5dB}
  - {name: 16qam-1/2, rate: 2Mbps, snr: 11dB}
  - {name: 16qam-3/4, rate: 3Mbps, snr: 15dB}
links:
  - {name: near, radio: "serial:///dev/pts/N", max_avg_power: 10mW}
  - {name: far, radio: "serial:///dev/pts/N", min_rate: 1Mbps}
