version: 1
slot: 10ms
reference_power: 20dBm
powers: [10dBm, 20dBm]
rates: {file: v1.rates.yaml}
links:
  - {name: a, max_avg_power: 5mW, sim: {fading: rayleigh, snr: 24dB}}
  - {name: b, min_rate: 0.5Mbps, sim: {fading: rayleigh, snr: 12dB}}
faults: [{link: b, kind: reboot, at: 300ms}]
