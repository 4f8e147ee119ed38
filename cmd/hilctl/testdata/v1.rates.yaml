# Measured by hilctl calibrate.
version: 1
rates:
  - {name: "slow", rate: 1000000bps, snr: 4.00dB, width: 0.00dB}
  - {name: "fast", rate: 4000000bps, snr: 18.00dB, width: 0.50dB}
