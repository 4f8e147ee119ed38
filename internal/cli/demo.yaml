# The demo: four packet radios that share one Wi-Fi-like channel. Each knows an SNR
# only from frames that arrived. Three always have data, and one carries a light flow.
version: 1
slot: 5ms
reference_power: 20dBm
powers: [0dBm, 5dBm, 10dBm, 15dBm, 20dBm]
rates: {table: 802.11ag, bandwidth: 20MHz, margin: 3dB, width: 0.5dB}
links:
  - name: camera
    weight: 2
    max_avg_power: 20mW
    sim: {fading: rician, k_factor: 9dB, doppler: 2Hz, snr: 26dB, reports: heard, report_noise: 1dB}
  - name: rover
    min_rate: 4Mbps
    sim: {fading: rician, k_factor: 9dB, doppler: 2Hz, snr: 15dB, reports: heard, report_noise: 1dB}
  - name: ping
    max_delay: 100ms
    sim: {fading: rician, k_factor: 9dB, doppler: 2Hz, snr: 22dB, reports: heard, report_noise: 1dB, traffic: {kind: poisson, rate: 8kbps, packet: 100B}}
  - name: beacon
    max_duty: 10%
    sim: {fading: rician, k_factor: 9dB, doppler: 2Hz, snr: 19dB, reports: heard, report_noise: 1dB}
