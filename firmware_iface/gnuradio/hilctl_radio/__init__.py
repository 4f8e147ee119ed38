"""Makes a GNU Radio flowgraph a hilctl radio.

The blocks are hilctl_radio.block.Radio and hilctl_radio.gate.Gate. The other
modules need no GNU Radio.
"""
