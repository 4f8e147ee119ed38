"""A small burst modem: one frame a slot, with a preamble and a CRC."""

import zlib
from collections import deque
from typing import Any, Deque, Dict, List, Tuple

import numpy
import pmt
from gnuradio import digital, gr
from numpy.typing import NDArray

Samples = NDArray[Any]

SLOT_S = 0.01
FRAME, GUARD, PREAMBLE, PAYLOAD = 1024, 8, 200, 800
SAMPLE_RATE = FRAME / SLOT_S
# A gain of 0 dB sends samples of power 1, which this example calls 20 dBm.
FULL_POWER_DBM = 20.0
CRC_BITS = 32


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
_DATA = slice(GUARD + PREAMBLE, GUARD + PREAMBLE + PAYLOAD)


def _crc(data: bytes) -> bytes:
    return zlib.crc32(data).to_bytes(CRC_BITS // 8, "little")


class Transmitter(gr.sync_block):  # type: ignore[misc]
    """Sends one frame for each grant, and a stream tag says whose it is.

    Every frame starts with pilots at a fixed power. They stand for the
    sounding that a real system has, and are not counted as a link's power.
    """

    def __init__(self) -> None:
        gr.sync_block.__init__(self, "transmitter", None, [numpy.complex64])
        self.set_output_multiple(FRAME)
        self.message_port_register_in(pmt.intern("modulation"))
        self.set_msg_handler(pmt.intern("modulation"), self.handle_grant)
        # A grant that falls off the end is never sent, and is booked as lost.
        self._grants: Deque[Any] = deque(maxlen=16)
        self._random = numpy.random.default_rng(2)
        self.energy_mj: Dict[int, float] = {}
        self.frames = 0

    def handle_grant(self, message: Any) -> None:
        if pmt.to_python(message)["send"]:
            self._grants.append(message)

    def work(self, _: List[Samples], output: List[Samples]) -> int:
        frame = output[0][:FRAME]
        frame[:] = 0
        frame[GUARD:GUARD + PREAMBLE] = PILOTS
        if self._grants:
            message = self._grants.popleft()
            self.add_item_tag(
                0, self.nitems_written(0), pmt.intern("grant"), message)
            self._fill(frame, pmt.to_python(message))
        return FRAME

    def _fill(self, frame: Samples, grant: Dict[str, Any]) -> None:
        bits, link = grant["index"] + 1, grant["link"]
        data = self._random.bytes((bits * PAYLOAD - CRC_BITS) // 8)
        stream = numpy.unpackbits(numpy.frombuffer(data + _crc(data), "u1"))
        symbols = stream.reshape(-1, bits) @ (1 << numpy.arange(bits))
        frame[_DATA] = (SCHEMES[grant["index"]][1][symbols]
                        * 10 ** (grant["gain"] / 20))
        power = float(numpy.mean(abs(frame[_DATA]) ** 2))
        milliwatts = power * 10 ** (FULL_POWER_DBM / 10)
        so_far = self.energy_mj.get(link, 0)
        self.energy_mj[link] = so_far + milliwatts * SLOT_S
        self.frames += 1


class Receiver(gr.sync_block):  # type: ignore[misc]
    """Measures the SNR on every frame, and checks its own link's CRCs."""

    def __init__(self, link: int) -> None:
        gr.sync_block.__init__(self, "receiver", [numpy.complex64], None)
        self.set_output_multiple(FRAME)
        self.message_port_register_out(pmt.intern("snr"))
        self.message_port_register_out(pmt.intern("crc"))
        self._link = link
        self.delivered_bits = 0

    def work(self, samples: List[Samples], _: List[Samples]) -> int:
        frame, channel, snr = self._acquire(samples[0][:FRAME])
        self._tell("snr", snr_db=snr, power_dbm=FULL_POWER_DBM)
        for tag in self.get_tags_in_window(0, 0, FRAME, pmt.intern("grant")):
            grant = pmt.to_python(tag.value)
            if grant["link"] == self._link:
                scale = channel * 10 ** (grant["gain"] / 20)
                self._decode(frame[_DATA] / scale, grant)
        return FRAME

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
