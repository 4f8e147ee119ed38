id: hilctl_radio
label: hilctl Radio
category: '[hilctl]'
flags: [python]

parameters:
- {id: radio_name, label: Name, dtype: string, default: gnuradio}
- {id: host, label: Listen on, dtype: string, default: 127.0.0.1}
- {id: port, label: UDP port, dtype: int, default: '5600'}
- {id: links, label: Links, dtype: int, default: '1'}
- {id: channels, label: Channels, dtype: int, default: '1'}
- {id: rates, label: 'Rates (name, bit/s)', dtype: raw, default: "[('bpsk', 80e3), ('qpsk', 160e3)]"}
- {id: gain_table, label: 'Gains (dBm, gain)', dtype: raw, default: '[(0, 40), (20, 60)]'}
- {id: min_slot, label: Shortest slot (s), dtype: float, default: '0.005'}
- {id: tx_chans, label: Sink channel of each link, dtype: raw, default: '[]'}

inputs:
- {domain: message, id: snr, optional: true}
- {domain: message, id: crc, optional: true}

outputs:
- {domain: message, id: modulation, optional: true}
- {domain: message, id: command, optional: true}
- {domain: message, id: cmd, optional: true}

asserts:
- ${ 1 <= links <= 64 }
- ${ 1 <= channels <= 16 }

templates:
  imports: import hilctl_radio.block
  make: >-
    hilctl_radio.block.Radio(${rates}, ${gain_table}, name=${radio_name}, host=${host}, port=${port},
    links=${links}, channels=${channels}, min_slot_s=${min_slot}, tx_chans=${tx_chans})

documentation: |-
  Makes this flowgraph a radio that hilctl drives at udp://HOST:PORT.

  snr takes {link, snr_db, power_dbm, channel}: an SNR, and the power that it was measured at.
  crc takes {link, slot, sent_bits, delivered_bits}: one for each grant, however late.
  modulation gives each grant as it starts (send is true) and ends. Send nothing between grants, not even pilots.
  A frame must fit duration_s, which is less than a slot.

  To set the power, tag the frame's first sample with that message, and pass the stream through a hilctl Gate.
  command sets the gain of a UHD sink, and cmd that of a Soapy sink, but at once and so ahead of buffered samples.
  Use them only if the buffers are far shorter than a slot, and never together with a Gate.

file_format: 1
