id: hilctl_gate
label: hilctl Gate
category: '[hilctl]'
flags: [python]

parameters:
- {id: sample_rate, label: Sample rate, dtype: float, default: '1e6'}

inputs:
- {domain: stream, dtype: complex}

outputs:
- {domain: stream, dtype: complex}

asserts:
- ${ sample_rate > 0 }

templates:
  imports: import hilctl_radio.gate
  make: hilctl_radio.gate.Gate(${sample_rate})

documentation: |-
  Scales the samples of each grant to its power, and makes all others zero. Put it last before the sink.

  Tag each grant's first sample with the key grant, and the hilctl Radio's modulation message as the value.
  Fix the sink at the gain of the highest power in the Radio's table, and leave command and cmd unconnected.

file_format: 1
