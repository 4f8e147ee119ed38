"""The reference radio of internal/testkit, on the Python package."""

import sys

from hilctl_radio import device

RATES = [1000000, 2000000, 4000000]


class Driver:
    def __init__(self):
        self.counts = [(0, 0, 0)] * 4
        self.events = ""
        self.on_air = False

    def configure(self, session):
        self.slot = session.slot

    def snr(self, link, channel):
        return 2500 - 500 * link + channel, channel

    def counters(self, link):
        return self.counts[link]

    def oldest_uncounted(self):
        return None

    def note(self, sign, window):
        self.on_air = sign == "+"
        for grant in window.links:
            self.events += " " + sign + ":".join(
                map(str, (window.slot, *grant))) + f"@{window.end}"

    def start(self, window):
        self.note("+", window)

    def stop(self, window):
        self.note("-", window)
        for grant in window.links:
            bits = RATES[grant.rate] // 1000000 * self.slot
            slots, sent, delivered = self.counts[grant.link]
            self.counts[grant.link] = (
                slots + 1, sent + bits, delivered + bits * (grant.link != 3))


for line in sys.stdin:
    now, _, data = line.strip().partition(" ")
    reply = b""
    if now == "reset":
        driver = Driver()
        radio = device.Device(
            device.Identity("reference", 7, 4, 2, RATES, 0, 2000), driver)
    else:
        reply = radio.receive(int(now), bytes.fromhex(data))
        radio.advance(int(now))
    print(reply.hex() + driver.events + " on-air" * driver.on_air, flush=True)
    driver.events = ""
