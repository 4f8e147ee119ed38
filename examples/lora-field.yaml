# A gateway and four sensors, from near to the edge of range, in a sub-band that allows each 36 s an hour.
version: 1
slot: 2s
air: {frequency: 868.1MHz, region: eu868}
nodes:
  - {name: gateway, ip: 192.0.2.1/24, netns: gateway}
  - {name: yard, ip: 192.0.2.2/24, netns: yard}
  - {name: barn, ip: 192.0.2.3/24, netns: barn}
  - {name: orchard, ip: 192.0.2.4/24, netns: orchard}
  - {name: ridge, ip: 192.0.2.5/24, netns: ridge}
links:
  - {name: yard-up, from: yard, to: gateway, sim: {snr: 10dB, shadowing: &weather {sigma: 4dB, time: 10m}}}
  - {name: barn-up, from: barn, to: gateway, sim: {snr: -2dB, shadowing: *weather}}
  - {name: orchard-up, from: orchard, to: gateway, sim: {snr: -9dB, shadowing: *weather}}
  - {name: ridge-up, from: ridge, to: gateway, sim: {snr: -15dB, shadowing: *weather}}
  - {name: yard-down, from: gateway, to: yard, sim: {snr: 10dB, shadowing: *weather}}
  - {name: orchard-down, from: gateway, to: orchard, sim: {snr: -9dB, shadowing: *weather}}
