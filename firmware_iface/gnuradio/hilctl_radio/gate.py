"""Applies each grant's power and end to the very samples that it is for."""

import math
from typing import Any, List, Tuple

import numpy
import pmt
from gnuradio import gr
from numpy.typing import NDArray

_TAG = pmt.intern("grant")
_AMPLITUDE, _DURATION = pmt.intern("amplitude"), pmt.intern("duration_s")


class Gate(gr.sync_block):  # type: ignore[misc]
    """Scales the samples of each grant, and makes all others zero.

    A stream tag "grant" marks a grant's first sample, and its value is the
    Radio's modulation message. A gain command cannot do this job, since a
    sink applies it on receipt, ahead of the samples in its buffers.
    """

    def __init__(self, sample_rate: float) -> None:
        gr.sync_block.__init__(
            self, "hilctl_gate", [numpy.complex64], [numpy.complex64])
        if not 0 < sample_rate < math.inf:
            raise ValueError("sample_rate: give samples a second, like 1e6")
        self._sample_rate = sample_rate
        self._amplitude = 0.0
        self._samples_left = 0
        self._warned = False

    def work(self, inputs: List[NDArray[Any]],
             outputs: List[NDArray[Any]]) -> int:
        source, sink, done = inputs[0], outputs[0], 0
        tags = self.get_tags_in_window(0, 0, len(sink), _TAG)
        for tag in sorted(tags, key=lambda tag: int(tag.offset)):
            at = tag.offset - self.nitems_read(0)
            self._scale(source[done:at], sink[done:at])
            self._amplitude, self._samples_left = self._read(tag.value)
            done = at
        self._scale(source[done:], sink[done:])
        return len(sink)

    def _scale(self, source: NDArray[Any], sink: NDArray[Any]) -> None:
        granted = min(self._samples_left, len(sink))
        sink[:granted] = source[:granted] * self._amplitude
        sink[granted:] = 0
        self._samples_left -= granted

    def _read(self, grant: Any) -> Tuple[float, int]:
        """Returns a grant's amplitude and samples. A bad tag grants none."""
        try:
            amplitude, duration_s = (
                pmt.to_double(pmt.dict_ref(grant, key, pmt.PMT_NIL))
                for key in (_AMPLITUDE, _DURATION))
            if 0 <= amplitude <= 1 and duration_s >= 0:
                return amplitude, int(duration_s * self._sample_rate)
        except (TypeError, ValueError, RuntimeError, OverflowError):
            pass
        if not self._warned:
            self._warned = True
            gr.log.warn(f"hilctl: staying silent for the tag {grant} and"
                        " others like it: give the modulation message")
        return 0.0, 0
