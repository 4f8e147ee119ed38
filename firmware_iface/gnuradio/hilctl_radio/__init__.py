"""Makes a GNU Radio flowgraph a hilctl radio.

The block is hilctl_radio.block.Radio. The other modules need no GNU Radio.
"""
