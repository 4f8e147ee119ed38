# Two LoRa radios in Europe's 10% sub-band. With no devices, their frames cross the sim channels.
version: 1
slot: 500ms
air: {frequency: 869.525MHz, region: eu868}
powers: [5dBm, 8dBm, 11dBm, 14dBm]
reference_power: 14dBm
nodes:
  - {name: base, ip: 192.0.2.1/24, netns: base}    # device: "rak3172:///dev/ttyUSB0"
  - {name: rover, ip: 192.0.2.2/24, netns: rover}  # device: "sx1262://SPI0.0?busy=GPIO20&reset=GPIO18"
links:
  - {name: down, from: base, to: rover, sim: {snr: 5dB}}
  - {name: up, from: rover, to: base, sim: {snr: 5dB}}
