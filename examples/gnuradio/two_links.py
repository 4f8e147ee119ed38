#!/usr/bin/python3
"""A headless flowgraph that hilctl drives: one sender and two receivers.

It prints its address when ready. On SIGUSR1, and on Ctrl-C or SIGTERM as it
ends, it prints a line of JSON with what it has counted itself.
"""

import argparse
import json
import signal
import sys

from gnuradio import blocks, channels, gr

import modem
from hilctl_radio.block import Radio
from meter import Meter

# At full power.
SNRS_DB = [32.0, 19.0]


class Flowgraph(gr.top_block):  # type: ignore[misc]
    def __init__(self, port: int) -> None:
        gr.top_block.__init__(self, "two_links")
        self.radio = Radio(
            modem.RATES, [(0, -modem.FULL_POWER_DBM),
                          (modem.FULL_POWER_DBM, 0)],
            port=port, links=len(SNRS_DB), min_slot_s=modem.SLOT_S)
        self.transmitter = modem.Transmitter()
        self.receivers = [modem.Receiver(i) for i in range(len(SNRS_DB))]
        self.meter = Meter(len(SNRS_DB))
        # It stands for a sink, which takes samples at its own pace.
        throttle = blocks.throttle(gr.sizeof_gr_complex, modem.SAMPLE_RATE)
        throttle.set_max_noutput_items(modem.FRAME)
        self.connect(self.transmitter, throttle, self.meter)
        self.msg_connect(
            self.radio, "modulation", self.transmitter, "modulation")
        for i, receiver in enumerate(self.receivers):
            channel = channels.channel_model(
                noise_voltage=10 ** (-SNRS_DB[i] / 20),
                taps=[complex(0.6, 0.8)], noise_seed=i + 1)
            self.connect(throttle, channel, receiver)
            for result in ("snr", "crc"):
                self.msg_connect(receiver, result, self.radio, result)

    def print_counts(self) -> None:
        links = [
            {"delivered_bits": receiver.delivered_bits, "energy_mj": energy}
            for receiver, energy in zip(self.receivers, self.meter.energy_mj)]
        print(json.dumps({
            "frames": self.transmitter.frames, "samples": self.meter.samples,
            "links": links}), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--port", type=int, default=5600)
    port = parser.parse_args().port
    # By default a busy Python thread keeps the others waiting for 5 ms.
    sys.setswitchinterval(0.0005)
    signals = {signal.SIGINT, signal.SIGTERM, signal.SIGUSR1}
    signal.pthread_sigmask(signal.SIG_BLOCK, signals)

    flowgraph = Flowgraph(port)
    flowgraph.start()
    print(flowgraph.radio.address, flush=True)
    while signal.sigwait(signals) == signal.SIGUSR1:
        flowgraph.print_counts()
    flowgraph.stop()
    flowgraph.wait()
    flowgraph.print_counts()


if __name__ == "__main__":
    main()
