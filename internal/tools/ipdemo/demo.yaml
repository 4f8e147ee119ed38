# The demo of nodes: two stations on the simulated PHY, at the modem's rates.
version: 1
slot: 10ms
nodes:
  - {name: base, ip: 192.0.2.1/24, netns: base}
  - {name: rover, ip: 192.0.2.2/24, netns: rover}
links:
  - name: down
    from: base
    to: rover
    min_rate: 500kbps
    max_avg_power: 0.4mW
    sim: {fading: rician, k_factor: 9dB, doppler: 2Hz, snr: 24dB}
  - name: up
    from: rover
    to: base
    sim: {fading: rician, k_factor: 9dB, doppler: 2Hz, snr: 22dB}
