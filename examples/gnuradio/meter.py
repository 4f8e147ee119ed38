"""A power meter for the transmitter's output."""

from typing import List

import numpy
import pmt
from gnuradio import gr

from modem import FULL_POWER_DBM, GRANT_TAG, SAMPLE_RATE, Samples

_MJ_PER_FULL_SAMPLE = 10 ** (FULL_POWER_DBM / 10) / SAMPLE_RATE


class Meter(gr.sync_block):  # type: ignore[misc]
    """Adds up the energy of every sample, whatever it was meant to be.

    A sample is charged to the link whose tag came last, and before any tag
    to the first link, so none goes uncounted.
    """

    def __init__(self, links: int) -> None:
        gr.sync_block.__init__(self, "meter", [numpy.complex64], None)
        self.energy_mj = [0.0] * links
        self.samples = 0
        self._link = 0

    def work(self, inputs: List[Samples], _: List[Samples]) -> int:
        samples, done = inputs[0], 0
        for tag in self.get_tags_in_window(0, 0, len(samples), GRANT_TAG):
            at = tag.offset - self.nitems_read(0)
            self._charge(samples[done:at])
            link = pmt.dict_ref(tag.value, pmt.intern("link"), pmt.PMT_NIL)
            self._link, done = pmt.to_long(link), at
        self._charge(samples[done:])
        return len(samples)

    def _charge(self, samples: Samples) -> None:
        energy = float(numpy.sum(abs(samples) ** 2))
        self.energy_mj[self._link] += energy * _MJ_PER_FULL_SAMPLE
        self.samples += len(samples)
