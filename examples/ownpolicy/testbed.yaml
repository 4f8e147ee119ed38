# Two links that are up whenever their fading is over its mean.
version: 1
slot: 10ms
powers: [0dBm]
rates:
  - {name: only, rate: 1Mbps, snr: 10dB}
links:
  - {name: a, sim: {snr: 10dB, fading: rayleigh}}
  - {name: b, sim: {snr: 10dB, fading: rayleigh}}
