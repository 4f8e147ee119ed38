"""Tests the GNU Radio blocks and their example by the samples they give."""

import socket
import struct
import time
import unittest
from typing import Any, Dict, List, NamedTuple, Tuple

import numpy
import pmt
from gnuradio import blocks, gr
from numpy.typing import NDArray

import modem
import two_links
from hilctl_radio import frames
from hilctl_radio.gate import Gate
from meter import Meter

PATIENCE_S = 30


def tagged(samples: NDArray[Any], tags: Dict[int, Any]) -> Any:
    return blocks.vector_source_c(samples, False, 1, [
        gr.python_to_tag((offset, pmt.intern("grant"), pmt.to_pmt(value),
                          pmt.PMT_F))
        for offset, value in tags.items()])


def grant(amplitude: float, duration_s: float) -> Dict[str, float]:
    return {"amplitude": amplitude, "duration_s": duration_s}


class GateTest(unittest.TestCase):
    def gains(self, tags: Dict[int, Any], chunk: int) -> List[float]:
        """Returns the gain of each of 40 samples, at 8 samples a second."""
        ramp = numpy.arange(1, 41) * 1j
        graph, gate, sink = gr.top_block(), Gate(8), blocks.vector_sink_c()
        graph.connect(tagged(ramp, tags), gate, sink)
        gate.set_max_noutput_items(chunk)
        graph.run()
        return list(numpy.array(sink.data()) / ramp)

    def test_gain_changes_at_the_tagged_sample(self) -> None:
        tags = {3: grant(0.5, 1.1), 15: grant(1, 2), 20: grant(0.25, 0.5),
                24: grant(1, 9), 30: grant(0, 9)}
        want = ([0] * 3 + [0.5] * 8 + [0] * 4 + [1] * 5 + [0.25] * 4
                + [1] * 6 + [0] * 10)
        for chunk in 1, 5, 7, 1000:
            numpy.testing.assert_allclose(self.gains(tags, chunk), want)

    def test_a_bad_tag_is_silence(self) -> None:
        for bad in (7, "grant", {"amplitude": 1.0}, grant(2, 1), grant(-1, 1),
                    grant(1, -1), grant(numpy.nan, 1), grant(1, numpy.inf)):
            numpy.testing.assert_allclose(
                self.gains({0: grant(1, 9), 10: bad, 38: grant(1, 9)}, 1000),
                [1] * 10 + [0] * 28 + [1] * 2, err_msg=str(bad))


class MeterTest(unittest.TestCase):
    def test_every_sample_is_charged(self) -> None:
        # A second each at 100 mW with no grant, at 25 mW, and at 1 mW.
        samples = numpy.repeat([1, 0.5j, -0.1], 102_400)
        tags = {102_400: {"link": 1}, 204_800: {"link": 0}}
        graph, meter = gr.top_block(), Meter(2)
        graph.connect(tagged(samples, tags), meter)
        graph.run()
        numpy.testing.assert_allclose(meter.energy_mj, [101, 25], rtol=1e-4)


class Host:
    """The least of a host, which runs one grant at a time on link 0."""

    def __init__(self, address: str) -> None:
        self._socket = socket.socket(type=socket.SOCK_DGRAM)
        self._socket.settimeout(PATIENCE_S)
        self._socket.connect(("127.0.0.1", int(address.split(":")[-1])))
        self._slot = 0
        self._send(2, struct.pack("<IIhhBB", 1, 1_000_000, 2000, 2000, 1, 1))
        self._socket.recv(4096)

    def close(self) -> None:
        self._socket.close()

    def _send(self, kind: int, payload: bytes) -> None:
        self._socket.send(frames.encode(frames.Frame(1, kind, 0, payload)))

    def poll(self) -> Tuple[int, ...]:
        """Returns the clock, settled, dropped, slots, sent and delivered."""
        self._slot += 1
        self._send(3, struct.pack("<II", 1, self._slot))
        report = next(frames.decode(self._socket.recv(4096))).payload
        return struct.unpack_from("<4xIIHHII", report)

    def run(self, dbm: int, micros: int) -> float:
        """Repeats a grant until no stall drops it, and returns its end."""
        deadline = time.monotonic() + PATIENCE_S
        while time.monotonic() < deadline:
            dropped, slot = self.poll()[2], self._slot
            start = time.monotonic_ns() // 1000 + 10_000
            self._send(4, struct.pack(
                "<IIIIBBBBh", 1, slot, start % 2**32, (start + micros) % 2**32,
                1, 0, 0, 0, 100 * dbm))
            while self.poll()[1] < slot and time.monotonic() < deadline:
                time.sleep(0.02)
            if self.poll()[2] == dropped:
                return (start + micros) / 1e6
        raise TimeoutError("every grant was dropped")


class Case(NamedTuple):
    dbm: int
    micros: int
    # Of 102,400 a second: 8 are idle, then 200 pilots and whole bytes of BPSK.
    samples: int


class ExampleTest(unittest.TestCase):
    CASES = [Case(20, 10_000, 1000), Case(0, 9_000, 912), Case(12, 5_000, 504),
             Case(20, 2_300, 0), Case(4, 30_000, 1000), Case(16, 2_500, 248)]

    samples: NDArray[Any]
    messages: Dict[str, List[Dict[str, Any]]]
    ends: List[float]
    counters: Tuple[int, ...]

    @classmethod
    def setUpClass(cls) -> None:
        graph, tap = two_links.Flowgraph(0), blocks.vector_sink_c()
        graph.connect(graph.transmitter, tap)
        stores = {port: blocks.message_debug()
                  for port in ("modulation", "command", "cmd")}
        for port, store in stores.items():
            graph.msg_connect(graph.radio, port, store, "store")
        graph.start()
        try:
            host = Host(graph.radio.address)
            cls.ends = [host.run(c.dbm, c.micros) for c in cls.CASES]
            cls.counters = host.poll()[3:]
            host.close()
            # The tap and the stores have threads of their own, which may lag.
            heard = graph.receivers[0].nitems_read(0)
            deadline = time.monotonic() + PATIENCE_S
            while time.monotonic() < deadline and (
                    tap.nitems_read(0) <= heard + modem.FRAME or any(
                        store.num_messages() < 2 * len(cls.CASES)
                        for store in stores.values())):
                time.sleep(0.02)
        finally:
            graph.stop()
            graph.wait()
        cls.samples = numpy.array(tap.data())
        cls.messages = {
            port: [pmt.to_python(store.get_message(i))
                   for i in range(store.num_messages())]
            for port, store in stores.items()}

    def test_only_grants_are_on_the_air_each_at_its_power(self) -> None:
        edges = numpy.diff(self.samples != 0, prepend=False, append=False)
        bursts = numpy.flatnonzero(edges).reshape(-1, 2)
        sent = [case for case in self.CASES if case.samples]
        self.assertEqual([end - start for start, end in bursts],
                         [case.samples for case in sent])
        for (start, end), case in zip(bursts, sent):
            dbm = 20 + 20 * numpy.log10(abs(self.samples[start:end]))
            numpy.testing.assert_allclose(dbm, case.dbm, atol=0.001)

    def test_the_counters_hold_what_fitted(self) -> None:
        bits = sum(c.samples - 200 - 32 for c in self.CASES if c.samples)
        self.assertEqual(self.counters, (5, bits, bits))

    def test_modulation_gives_the_end_and_every_released_key(self) -> None:
        starts = self.messages["modulation"][::2]
        self.assertEqual([m["end_s"] for m in starts], self.ends)
        for stop in self.messages["modulation"][1::2]:
            self.assertEqual((stop["send"], stop["amplitude"]), (False, 0))
        released = {
            "send": True, "link": 0, "channel": 0, "index": 0, "name": "bpsk",
            "rate_bps": 76_800, "power_dbm": 12, "gain": -8,
            "duration_s": 0.005}
        self.assertEqual({key: starts[2][key] for key in released}, released)
        self.assertLess(starts[1]["slot"], starts[2]["slot"])

    def test_the_gain_commands_still_come(self) -> None:
        want = [{"gain": gain, "chan": 0}
                for case in self.CASES for gain in (case.dbm - 20, -20)]
        self.assertEqual(self.messages["command"], want)
        self.assertEqual(self.messages["cmd"], want)


if __name__ == "__main__":
    unittest.main()
