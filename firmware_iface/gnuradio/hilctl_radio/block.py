"""The GNU Radio block. docs/attach.md describes its ports."""

import math
import secrets
import select
import socket
import threading
import time
from typing import Any, Callable, Dict, Optional, Sequence, Tuple

import numpy
import pmt
from gnuradio import gr

from .accounts import PATIENCE_SLOTS, Accounts
from .device import (NO_SNR, WRAP, Device, Identity, LinkGrant, Session,
                     Window, before)

_LONGEST_WAIT_S = 0.1


def _now() -> int:
    return time.monotonic_ns() // 1000


def _check(name: str, links: int, channels: int,
           rates: Sequence[Tuple[str, float]],
           gain_table: Sequence[Tuple[float, float]]) -> None:
    if not 1 <= len(name.encode()) <= 32:
        raise ValueError("name: give 1 to 32 bytes")
    if not (1 <= links <= 64 and 1 <= channels <= 16):
        raise ValueError("give 1 to 64 links and 1 to 16 channels")
    if not 1 <= len(rates) <= 64 or not all(0 < r < WRAP for _, r in rates):
        raise ValueError("rates: give 1 to 64 pairs like ('qpsk', 160e3)")
    powers = [dbm for dbm, _ in gain_table]
    if not powers or powers != sorted(set(powers)):
        raise ValueError("gain_table: give pairs of dBm and gain, in rising"
                         " order of dBm, like [(0, 40), (20, 60)]")


class Radio(gr.basic_block):  # type: ignore[misc]
    """Serves hilctl over UDP, and turns its grants into messages."""

    def __init__(self, rates: Sequence[Tuple[str, float]],
                 gain_table: Sequence[Tuple[float, float]],
                 name: str = "gnuradio", host: str = "127.0.0.1",
                 port: int = 5600, links: int = 1, channels: int = 1,
                 min_slot_s: float = 0.005,
                 tx_chans: Sequence[int] = ()) -> None:
        gr.basic_block.__init__(self, "hilctl_radio", None, None)
        _check(name, links, channels, rates, gain_table)
        self._rates = list(rates)
        self._dbm, self._gains = zip(*gain_table)
        self._tx_chans = list(tx_chans) + [0] * links
        self._accounts = Accounts(links)
        # By link and channel: the SNR at 0 dBm, and when it was measured.
        self._snrs: Dict[Tuple[int, int], Tuple[float, int]] = {}
        self._session = Session(0, 1, 0, 0, 0, 0)
        self._device = Device(Identity(
            name, secrets.randbits(32), links, channels,
            [round(rate) for _, rate in rates],
            math.ceil(100 * self._dbm[0]), math.floor(100 * self._dbm[-1]),
            min_slot=max(100, round(1e6 * min_slot_s))), _Driver(self))
        self.ignored_messages = 0

        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.bind((host, port))
        self._socket.setblocking(False)
        self.address = "udp://%s:%d" % self._socket.getsockname()
        self._lock = threading.Lock()
        self._stopping = threading.Event()
        self._thread: Optional[threading.Thread] = None
        for output in ("modulation", "command", "cmd"):
            self.message_port_register_out(pmt.intern(output))
        for input_name in ("snr", "crc"):
            self.message_port_register_in(pmt.intern(input_name))
        self.set_msg_handler(pmt.intern("snr"), self.handle_snr)
        self.set_msg_handler(pmt.intern("crc"), self.handle_crc)

    def start(self) -> bool:
        self._stopping.clear()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()
        return True

    def stop(self) -> bool:
        self._stopping.set()
        if self._thread:
            self._thread.join()
        return True

    def handle_snr(self, message: Any) -> None:
        def take(m: Dict[str, Any]) -> bool:
            snr = float(m["snr_db"]) - float(m["power_dbm"])
            key = int(m["link"]), int(m.get("channel", 0))
            if not (math.isfinite(snr) and 0 <= min(key) <= max(key) < 64):
                return False
            self._snrs[key] = snr, _now()
            return True
        self._take(message, take)

    def handle_crc(self, message: Any) -> None:
        self._take(message, lambda m: self._accounts.record(
            int(m["slot"]), int(m["link"]),
            int(m["sent_bits"]), int(m["delivered_bits"])))

    def _take(self, message: Any,
              take: Callable[[Dict[str, Any]], bool]) -> None:
        try:
            with self._lock:
                taken = take(pmt.to_python(message))
        except (KeyError, TypeError, ValueError, OverflowError):
            taken = False
        if not taken:
            self.ignored_messages += 1
            if self.ignored_messages == 1:
                gr.log.warn(f"hilctl: ignoring {message} and others like it:"
                            " see docs/attach.md for the keys of snr and crc")

    def _serve(self) -> None:
        try:
            while not self._stopping.is_set():
                self._serve_once()
        finally:
            with self._lock:
                self._device.silence()

    def _serve_once(self) -> None:
        due, now, wait = self._device.next_event(), _now(), _LONGEST_WAIT_S
        if due is not None:
            wait = 0 if before(due, now) else (due - now) % WRAP / 1e6
        select.select([self._socket], [], [], min(wait, _LONGEST_WAIT_S))
        try:
            datagram, peer = self._socket.recvfrom(4096)
        except OSError:
            datagram, peer = b"", None
        with self._lock:
            reply = self._device.receive(_now(), datagram)
        if reply and peer:
            try:
                self._socket.sendto(reply, peer)
            except OSError:
                pass  # hilctl counts the missed report

    def _publish(self, window: Window, grant: LinkGrant, send: bool) -> None:
        dbm = grant.power / 100 if send else self._dbm[0]
        gain = float(numpy.interp(dbm, self._dbm, self._gains))
        setting = pmt.to_pmt(
            {"gain": gain, "chan": self._tx_chans[grant.link]})
        self.message_port_pub(pmt.intern("command"), setting)
        self.message_port_pub(pmt.intern("cmd"), setting)
        name, rate = self._rates[grant.rate]
        amplitude = 10 ** ((dbm - self._dbm[-1]) / 20) if send else 0.0
        now = _now()
        # The end is the time nearest to now that has those 32 bits.
        end = now + (window.end - now + WRAP // 2) % WRAP - WRAP // 2
        self.message_port_pub(pmt.intern("modulation"), pmt.to_pmt({
            "send": send, "slot": window.slot, "link": grant.link,
            "channel": grant.channel, "index": grant.rate, "name": name,
            "rate_bps": float(rate), "power_dbm": float(dbm), "gain": gain,
            "duration_s": (window.end - window.start) % WRAP / 1e6,
            "end_s": end / 1e6, "amplitude": float(amplitude)}))


class _Driver:
    """Joins the protocol to the block. Its methods run under the lock."""

    def __init__(self, block: Radio) -> None:
        self._block = block

    def configure(self, session: Session) -> None:
        self._block._session = session
        self._block._accounts.restart()

    def snr(self, link: int, channel: int) -> Tuple[int, int]:
        session = self._block._session
        if (link, channel) not in self._block._snrs:
            return NO_SNR, 0
        snr, measured = self._block._snrs[link, channel]
        value = math.floor(100 * snr) + session.reference_power
        return (min(max(value, -10000), 10000),
                min((_now() - measured) // session.slot, 0xFFFF))

    def counters(self, link: int) -> Tuple[int, int, int]:
        return self._block._accounts.totals[link]

    def oldest_uncounted(self) -> Optional[int]:
        return self._block._accounts.settle(_now())

    def start(self, window: Window) -> None:
        self._block._accounts.expect(
            window.slot, [grant.link for grant in window.links],
            _now() + PATIENCE_SLOTS * self._block._session.slot)
        for grant in window.links:
            self._block._publish(window, grant, True)

    def stop(self, window: Window) -> None:
        for grant in window.links:
            self._block._publish(window, grant, False)
