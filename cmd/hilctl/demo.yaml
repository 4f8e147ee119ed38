# The demo: four links that share one Wi-Fi-like channel.
version: 1
slot: 5ms
reference_power: 20dBm
powers: [0dBm, 5dBm, 10dBm, 15dBm, 20dBm]
rates: {table: 802.11ag, bandwidth: 20MHz, margin: 3dB}
links:
  - name: camera
    weight: 2
    max_avg_power: 20mW
    sim: {fading: rician, k_factor: 6dB, snr: 24dB}
  - name: rover
    min_rate: 5Mbps
    sim: {fading: rayleigh, snr: 11dB}
  - name: sensor
    max_avg_power: 3mW
    sim: {fading: rayleigh, snr: 20dB}
  - name: beacon
    max_duty: 10%
    sim: {fading: rayleigh, snr: 17dB}
