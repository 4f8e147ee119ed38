"""A small burst modem: one frame a grant, with a preamble and a CRC."""

import zlib
from collections import deque
from typing import Any, Deque, Dict, List, Tuple

import numpy
import pmt
from gnuradio import digital, gr
from numpy.typing import NDArray

from hilctl_radio.gate import Gate

Samples = NDArray[Any]

SLOT_S = 0.01
# In samples. A frame's payload is shorter when its grant is.
FRAME, GUARD, PREAMBLE, PAYLOAD = 1024, 8, 200, 800
SAMPLE_RATE = FRAME / SLOT_S
# What this example calls samples of power 1.
FULL_POWER_DBM = 20.0
CRC_BITS = 32
GRANT_TAG = pmt.intern("grant")


def _unit_power(constellation: Any) -> Samples:
    points: Samples = numpy.array(constellation.points())
    points /= numpy.sqrt(numpy.mean(abs(points) ** 2))
    return points


# A symbol of scheme i carries i + 1 bits.
SCHEMES = [
    ("bpsk", _unit_power(digital.constellation_bpsk())),
    ("qpsk", _unit_power(digital.constellation_qpsk())),
    ("8psk", _unit_power(digital.constellation_8psk())),
    ("16qam", _unit_power(digital.constellation_16qam())),
]
RATES = [(name, ((i + 1) * PAYLOAD - CRC_BITS) / SLOT_S)
         for i, (name, _) in enumerate(SCHEMES)]
PILOTS = SCHEMES[1][1][numpy.random.default_rng(1).integers(4, size=PREAMBLE)]
_DATA_START = GUARD + PREAMBLE
_BUFFER = 2 * FRAME


def _crc(data: bytes) -> bytes:
    return zlib.crc32(data).to_bytes(CRC_BITS // 8, "little")


def _payload_symbols(grant: Dict[str, Any]) -> int:
    """Returns how many fit in the grant, or 0 if they would hold no data."""
    room = int(grant["duration_s"] * SAMPLE_RATE) - _DATA_START
    # Eight symbols make whole bytes in every scheme.
    symbols = min(room, PAYLOAD) // 8 * 8
    return symbols if symbols * (grant["index"] + 1) > CRC_BITS else 0


class _Modulator(gr.sync_block):  # type: ignore[misc]
    """Makes one frame for each grant, and a stream tag says whose it is."""

    def __init__(self) -> None:
        gr.sync_block.__init__(self, "modulator", None, [numpy.complex64])
        self.set_output_multiple(FRAME)
        self.message_port_register_in(pmt.intern("modulation"))
        self.set_msg_handler(pmt.intern("modulation"), self.handle_grant)
        # A grant that falls off the end is never sent, and is booked as lost.
        self._grants: Deque[Any] = deque(maxlen=16)
        self._random = numpy.random.default_rng(2)
        self.frames = 0

    def handle_grant(self, message: Any) -> None:
        if pmt.to_python(message)["send"]:
            self._grants.append(message)

    def work(self, _: List[Samples], output: List[Samples]) -> int:
        frame = output[0][:FRAME]
        frame[:] = 0
        if self._grants:
            message = self._grants.popleft()
            self.add_item_tag(0, self.nitems_written(0), GRANT_TAG, message)
            self._fill(frame, pmt.to_python(message))
        return FRAME

    def _fill(self, frame: Samples, grant: Dict[str, Any]) -> None:
        bits, count = grant["index"] + 1, _payload_symbols(grant)
        if not count:
            return
        data = self._random.bytes((bits * count - CRC_BITS) // 8)
        stream = numpy.unpackbits(numpy.frombuffer(data + _crc(data), "u1"))
        symbols = stream.reshape(-1, bits) @ (1 << numpy.arange(bits))
        frame[GUARD:_DATA_START] = PILOTS
        frame[_DATA_START:][:count] = SCHEMES[grant["index"]][1][symbols]
        self.frames += 1


class Transmitter(gr.hier_block2):  # type: ignore[misc]
    """Sends a frame in each grant, all at its power, and zeros in between."""

    def __init__(self) -> None:
        gr.hier_block2.__init__(
            self, "transmitter", gr.io_signature(0, 0, 0),
            gr.io_signature(1, 1, gr.sizeof_gr_complex))
        self._modulator, self._gate = _Modulator(), Gate(SAMPLE_RATE)
        # These buffers are always full, and so delay the air by their length.
        self._modulator.set_max_output_buffer(_BUFFER)
        self._gate.set_max_output_buffer(_BUFFER)
        self.connect(self._modulator, self._gate, self)
        self.message_port_register_hier_in("modulation")
        self.msg_connect(self, "modulation", self._modulator, "modulation")

    @property
    def frames(self) -> int:
        return self._modulator.frames


class Receiver(gr.sync_block):  # type: ignore[misc]
    """Measures the SNR of its own link's frames, and checks their CRCs.

    The stream tag stands for the header that a real frame would have.
    """

    def __init__(self, link: int) -> None:
        gr.sync_block.__init__(self, "receiver", [numpy.complex64], None)
        self.set_output_multiple(FRAME)
        self.message_port_register_out(pmt.intern("snr"))
        self.message_port_register_out(pmt.intern("crc"))
        self._link = link
        self.delivered_bits = 0

    def work(self, samples: List[Samples], _: List[Samples]) -> int:
        for tag in self.get_tags_in_window(0, 0, FRAME, GRANT_TAG):
            grant = pmt.to_python(tag.value)
            if grant["link"] == self._link:
                self._receive(samples[0][:FRAME], grant)
        return FRAME

    def _receive(self, samples: Samples, grant: Dict[str, Any]) -> None:
        count = _payload_symbols(grant)
        if not count:
            # hilctl then refunds the grant.
            self._tell(
                "crc", slot=grant["slot"], sent_bits=0, delivered_bits=0)
            return
        frame, channel, snr = self._acquire(samples)
        self._tell("snr", snr_db=snr, power_dbm=grant["power_dbm"])
        self._decode(frame[_DATA_START:][:count] / channel, grant)

    @staticmethod
    def _acquire(frame: Samples) -> Tuple[Samples, complex, float]:
        """Aligns a frame, and returns it with its channel and SNR.

        Blind estimators such as M2M4 fail on 16QAM, so the pilots are used.
        """
        match = numpy.correlate(frame[:PREAMBLE + 2 * GUARD], PILOTS)
        start = int(numpy.argmax(abs(match)))
        channel = match[start] / PREAMBLE
        noise = frame[start:start + PREAMBLE] - channel * PILOTS
        snr = abs(channel) ** 2 / max(numpy.mean(abs(noise) ** 2), 1e-12)
        return (numpy.roll(frame, GUARD - start), channel,
                float(10 * numpy.log10(max(snr, 1e-9))))

    def _decode(self, received: Samples, grant: Dict[str, Any]) -> None:
        bits, points = grant["index"] + 1, SCHEMES[grant["index"]][1]
        symbols = numpy.argmin(abs(received[:, None] - points), axis=1)
        stream = (symbols[:, None] >> numpy.arange(bits)) & 1
        packet = numpy.packbits(stream).tobytes()
        data, crc = packet[:-CRC_BITS // 8], packet[-CRC_BITS // 8:]
        delivered = 8 * len(data) if _crc(data) == crc else 0
        self.delivered_bits += delivered
        self._tell("crc", slot=grant["slot"], sent_bits=8 * len(data),
                   delivered_bits=delivered)

    def _tell(self, port: str, **fields: float) -> None:
        fields["link"] = self._link
        self.message_port_pub(pmt.intern(port), pmt.to_pmt(fields))
