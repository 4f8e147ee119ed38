# A hilctl testbed. Every quantity carries its unit.
#   hilctl sim FILE    tries it in virtual time
#   hilctl run FILE    runs it in real time
version: 1

slot: 10ms
# budget: 2ms                 # the time for each decision; a fifth of the slot by default

# Every SNR, reported or simulated, is as seen when sent at this power.
reference_power: 20dBm
powers: [0dBm, 5dBm, 10dBm, 15dBm, 20dBm]

# A rate gets through when the SINR reaches its snr. Add "width: 1dB" for a smooth
# error curve. Or name a built-in table: nr-mcs1, nr-mcs2, lte-cqi, 802.11ag or
# lora-airtime.
#   rates: {table: 802.11ag, bandwidth: 20MHz, margin: 3dB}
rates:
  - {name: bpsk-1/2, rate: 0.5Mbps, snr: 2dB}
  - {name: qpsk-1/2, rate: 1Mbps, snr: 5dB}
  - {name: 16qam-1/2, rate: 2Mbps, snr: 11dB}
  - {name: 16qam-3/4, rate: 3Mbps, snr: 15dB}
  - {name: 64qam-3/4, rate: 4.5Mbps, snr: 21dB}

# Promises are long-run averages, unless they have a window. This one is on the sum over all links.
max_avg_power: 40mW

# By default one channel carries one link a slot.
# medium: {channels: 2, slot_power: 150mW}

links:
  - name: near
    # With no radio, the link is simulated from its sim key.
    # radio: serial:///dev/ttyUSB0?baud=921600
    utility: log              # proportional fairness; linear seeks throughput alone
    weight: 1
    max_avg_power: 5mW
    sim:
      fading: rayleigh
      snr: 24dB
      doppler: 5Hz
      # every-slot measures the channel for free, which is an ideal for study. A packet radio's
      # reports are "heard": the SNR of the last frame that arrived. Some radios give "none".
      reports: every-slot

  - name: middle
    max_duty: 20%             # share of the slots in which it sends
    # max_duty: {limit: 20%, window: 10s}    # no 10 s ever have more
    sim: {fading: rician, k_factor: 6dB, snr: 17dB, doppler: 5Hz}

  - name: far
    min_rate: 0.6Mbps         # counts delivered bits
    sim: {fading: rayleigh, snr: 11dB, doppler: 5Hz}
    # Or replay a measured log:
    # sim: {trace: drive.csv, column: SNR}

  # To carry IP packets between SDRs, give links a from and a to, as in examples/two-nodes.yaml.

  # A light flow on a packet radio:
  # - name: voice
  #   max_delay: 100ms        # 99% of its bits arrive within this
  #   sim: {snr: 20dB, reports: heard, traffic: {kind: constant, rate: 64kbps}}
