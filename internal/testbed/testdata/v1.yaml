# Version 1 with nearly every key. It must load in every later release.
version: 1
slot: 10ms
budget: 200us
policy: pdfw-paper
settings: {v: 100}
reference_power: 20dBm
powers: [0dBm, 10mW, 20dBm]
rates:
  - {name: slow, rate: 1Mbps, snr: 5dB}
  - {name: fast, rate: 2Mbps, snr: 11dB, width: 1dB}
max_avg_power: 35mW
medium:
  channels: 1
  slot_power: 150mW
  interference: [{from: a, to: b, inr: 12dB}]
  conflicts: [[b, c]]
links:
  - name: a
    radio: serial:///dev/ttyAMA0?baud=921600&id=left&link=0
    utility: {kind: alpha, alpha: 2}
    weight: 2
    min_rate: 0.3Mbps
    max_avg_power: 5mW
    max_duty: 10%
    sim:
      snr: 18dB
      fading: rician
      k_factor: 6dB
      doppler: 5Hz
      shadowing: {sigma: 4dB, time: 5s}
      shifts: [{at: 1000, by: -6dB}]
      report_delay: 2
      report_bias: 3dB
      report_noise: 1dB
      traffic: {kind: bursty, rate: 1Mbps, "on": 500ms, "off": 2s}
  - name: b
    utility: {kind: sigmoid, threshold: 1Mbps, width: 0.1Mbps}
    sim:
      markov: {states: [5dB, 20dB], transitions: [[0.9, 0.1], [0.2, 0.8]]}
      traffic: {kind: poisson, rate: 1Mbps, packet: 200B}
  - name: c
    utility: linear
    sim:
      trace: log.csv
      column: RSSI
      values: rssi
      noise_floor: -110dBm
      missing: [0]
      where: {Gateway: north}
      time: Time
      time_unit: s
      date_order: dmy
      max_gap: 5s
      gaps: outage
      separator: semicolon
      encoding: windows-1250
  - name: d
    sim: {trace: log.csv, column: SNR, period: 1s}
promises:
  - {name: pair, links: [a, b], min_rate: 1Mbps, max_avg_power: 20mW, max_duty: 90%}
  - {name: ahead, sum: {a.rate: 1, b.rate: -2}, at_least: 0bps}
  - {name: drain, sum: {a.power: 3, a.duty: 50mW per 100%}, at_most: 20mW}
fallback: [{link: a, channel: 0, rate: slow, power: 0dBm}]
realtime: {priority: 40, cpu: 1, lock_memory: false, spin: 50us}
faults:
  - {link: a, kind: flip, at: 1s, for: 2s, chance: 1%}
  - {link: b, kind: delay, by: 5ms}
cell:
  site: lab
  name: north
  cells: 2
  neighbours: [south]
  shared: {max_avg_power: 60mW, max_duty: 100%}
  round: 100ms
