# Eight fading links, with floors on the weakest and a power budget on the strongest.
version: 1
slot: 10ms
reference_power: 20dBm
powers: [0dBm, 5dBm, 10dBm, 15dBm, 20dBm]
rates:
  - {name: r0, rate: 0.5Mbps, snr: 2dB}
  - {name: r1, rate: 1Mbps, snr: 5dB}
  - {name: r2, rate: 2Mbps, snr: 11dB}
  - {name: r3, rate: 3Mbps, snr: 15dB}
  - {name: r4, rate: 4Mbps, snr: 19dB}
  - {name: r5, rate: 5Mbps, snr: 23dB}
links:
  - {name: l0, max_avg_power: 4mW, sim: {snr: 25dB, fading: rayleigh}}
  - {name: l1, max_avg_power: 6mW, sim: {snr: 22dB, fading: rayleigh}}
  - {name: l2, sim: {snr: 19dB, fading: rayleigh}}
  - {name: l3, sim: {snr: 17dB, fading: rayleigh}}
  - {name: l4, sim: {snr: 15dB, fading: rayleigh}}
  - {name: l5, sim: {snr: 13dB, fading: rayleigh}}
  - {name: l6, min_rate: 0.35Mbps, sim: {snr: 11dB, fading: rayleigh}}
  - {name: l7, min_rate: 0.25Mbps, sim: {snr: 8dB, fading: rayleigh}}
