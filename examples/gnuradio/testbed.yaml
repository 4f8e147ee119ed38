# For two_links.py. The thresholds are those of 800 uncoded symbols in white noise.
version: 1
slot: 10ms
budget: 200us
reference_power: 20dBm
powers: [0dBm, 4dBm, 8dBm, 12dBm, 16dBm, 20dBm]
rates:
  - {name: bpsk, rate: 76.8kbps, snr: 8.2dB, width: 0.5dB}
  - {name: qpsk, rate: 156.8kbps, snr: 11.7dB, width: 0.5dB}
  - {name: 8psk, rate: 236.8kbps, snr: 17dB, width: 0.5dB}
  - {name: 16qam, rate: 316.8kbps, snr: 18.9dB, width: 0.5dB}
links:
  - {name: near, radio: "udp://127.0.0.1:5600", max_avg_power: 2mW}
  - {name: far, radio: "udp://127.0.0.1:5600", min_rate: 170kbps}
