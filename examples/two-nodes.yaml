# Two nodes that carry IP packets, each in a network namespace of its own.
# As it is, they use the simulated PHY. hilctl emulate --transport soapy gives them virtual SDRs.
# For real ones, see "I have two SDRs" in docs/attach.md. The frequency here is only for the virtual air.
version: 1
slot: 10ms
air: {frequency: 915MHz, bandwidth: 1MHz}
nodes:
  - {name: base, ip: 192.0.2.1/24, netns: base}
  - {name: rover, ip: 192.0.2.2/24, netns: rover}
links:
  - {name: down, from: base, to: rover, min_rate: 500kbps, sim: {snr: 28dB}}
  - {name: up, from: rover, to: base, sim: {snr: 20dB, fading: rician, k_factor: 9dB, doppler: 2Hz}}
