# Packet radios carried at a walk, with a ping beside the bulk flows. The README compares policies on it.
version: 1
slot: 10ms
reference_power: 20dBm
powers: [0dBm, 5dBm, 10dBm, 15dBm, 20dBm]
rates:
  - {name: r0, rate: 0.5Mbps, snr: 2dB, width: 0.5dB}
  - {name: r1, rate: 1Mbps, snr: 5dB, width: 0.5dB}
  - {name: r2, rate: 1.5Mbps, snr: 8dB, width: 0.5dB}
  - {name: r3, rate: 2Mbps, snr: 11dB, width: 0.5dB}
  - {name: r4, rate: 3Mbps, snr: 15dB, width: 0.5dB}
  - {name: r5, rate: 4Mbps, snr: 19dB, width: 0.5dB}
  - {name: r6, rate: 4.5Mbps, snr: 21dB, width: 0.5dB}
  - {name: r7, rate: 5Mbps, snr: 23dB, width: 0.5dB}
links:
  - {name: l0, max_avg_power: 3mW, sim: {snr: 27dB, fading: rician, k_factor: 6dB, doppler: 2Hz, shadowing: {sigma: 3dB, time: 5s}, reports: heard, report_delay: 2, report_noise: 1dB}}
  - {name: l1, max_avg_power: 6mW, sim: {snr: 24dB, fading: rician, k_factor: 6dB, doppler: 2Hz, shadowing: {sigma: 3dB, time: 5s}, reports: heard, report_delay: 2, report_noise: 1dB}}
  - {name: l2, sim: {snr: 20dB, fading: rician, k_factor: 6dB, doppler: 2Hz, shadowing: {sigma: 3dB, time: 5s}, reports: heard, report_delay: 2, report_noise: 1dB}}
  - {name: l3, sim: {snr: 17dB, fading: rician, k_factor: 6dB, doppler: 2Hz, shadowing: {sigma: 3dB, time: 5s}, reports: heard, report_delay: 2, report_noise: 1dB}}
  - {name: l4, min_rate: 0.3Mbps, sim: {snr: 14dB, fading: rician, k_factor: 6dB, doppler: 2Hz, shadowing: {sigma: 3dB, time: 5s}, reports: heard, report_delay: 2, report_noise: 1dB}}
  - {name: l5, sim: {snr: 11dB, fading: rician, k_factor: 6dB, doppler: 2Hz, shadowing: {sigma: 3dB, time: 5s}, reports: heard, report_delay: 2, report_noise: 1dB}}
  - {name: ping, sim: {snr: 22dB, fading: rician, k_factor: 6dB, doppler: 2Hz, reports: heard, report_delay: 2, report_noise: 1dB, traffic: {kind: poisson, rate: 2kbps, packet: 100B}}}
