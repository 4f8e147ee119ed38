"""A driver for the first release, which takes every tuple apart by position.

Never change it to suit the package. It runs the requests on its input, and
tells what it sent.
"""

import sys
from typing import Optional, Tuple

from hilctl_radio.device import NO_SNR, Device, Identity, Session, Window


class Driver:
    now = 0

    def configure(self, session: Session) -> None:
        _, self.slot_us, _, _, _, _ = session

    def snr(self, link: int, channel: int) -> Tuple[int, int]:
        return NO_SNR, 0

    def counters(self, link: int) -> Tuple[int, int, int]:
        return 0, 0, 0

    def oldest_uncounted(self) -> Optional[int]:
        return None

    def start(self, window: Window) -> None:
        slot, _, _, [(link, _, _, power)] = window
        print(f"slot {slot} of {self.slot_us} us: link {link} at {power}"
              f" from {self.now}", end="")

    def stop(self, window: Window) -> None:
        print(f" to {self.now}")


driver = Driver()
device = Device(
    Identity("released", 7, 2, 1, [1000000], 0, 2000, 100, 100), driver)
device.receive(0, sys.stdin.buffer.read())
for driver.now in iter(device.next_event, None):
    device.advance(driver.now)
print("idle")
