"""The radio's side of the hilctl protocol's rules, free of I/O.

Times are microseconds, and powers and SNRs hundredths of a dBm or dB.
"""

import struct
from dataclasses import dataclass
from typing import List, NamedTuple, Optional, Protocol, Sequence, Tuple

from . import frames

HELLO, CONFIGURE, POLL, GRANT, SILENCE = range(1, 6)
REPLY = REFUSAL = 0x80
WRONG_VERSION, UNKNOWN_TYPE, MALFORMED, UNSUPPORTED, NO_SESSION = range(1, 6)
NO_SNR = -0x8000
WRAP = 1 << 32

# A claim outlasts its last poll by this much, so that a lost poll or a
# stalled host keeps it.
_CLAIM_SLOTS, _CLAIM_GRACE = 2, 1_000_000

_CONFIGURE = struct.Struct("<IIhhBB")
_OWNER = struct.Struct("<I")
_POLL = struct.Struct("<II")
_GRANT = struct.Struct("<IIIIB")
_LINK_GRANT = struct.Struct("<BBBh")


@dataclass(frozen=True)
class Identity:
    name: str
    boot: int
    links: int
    channels: int
    rates: Sequence[int]
    min_power: int
    max_power: int
    clock_ppm: int = 100
    min_slot: int = 100


class Session(NamedTuple):
    id: int
    slot: int
    reference_power: int
    max_power: int
    links: int
    channels: int


class LinkGrant(NamedTuple):
    link: int
    channel: int
    rate: int
    power: int


class Window(NamedTuple):
    slot: int
    start: int
    end: int
    links: List[LinkGrant]


class Driver(Protocol):
    """The part of a radio that differs from one to the next."""

    def configure(self, session: Session) -> None: ...

    def snr(self, link: int, channel: int) -> Tuple[int, int]:
        """Returns the SNR at the reference power, and its age in slots."""

    def counters(self, link: int) -> Tuple[int, int, int]:
        """Returns the slots, the bits sent and the bits delivered so far."""

    def oldest_uncounted(self) -> Optional[int]:
        """Returns the first slot that has started and is not yet counted."""

    def start(self, window: Window) -> None:
        """Starts the links. What they send must be over by window.end."""

    def stop(self, window: Window) -> None: ...


def before(a: int, b: int) -> bool:
    """Compares two times or slots that may have wrapped."""
    return (a - b) % WRAP >= WRAP // 2


def _owner(trailer: bytes) -> int:
    """Reads what follows a Configure's fields. Older hosts send nothing."""
    if len(trailer) < _OWNER.size:
        return 0
    return int(_OWNER.unpack_from(trailer)[0])


Answer = Optional[Tuple[int, bytes]]


class Device:
    """Answers requests, checks grants, and starts and stops them."""

    def __init__(self, identity: Identity, driver: Driver) -> None:
        self._identity = identity
        self._driver = driver
        self._session: Optional[Session] = None
        self._slot: Optional[int] = None
        self._granted = False
        self._queue: List[Window] = []
        self._on_air = False
        self._dropped = 0
        self._owner = 0
        self._claimed_at: Optional[int] = None

    def receive(self, now: int, datagram: bytes) -> bytes:
        """Takes bytes from the host, and returns the answers."""
        self.advance(now)
        reply = b""
        for frame in frames.decode(datagram):
            answer = None if frame.type & REPLY else self._handle(now, frame)
            if answer:
                kind, payload = answer
                reply += frames.encode(frames.Frame(
                    frames.VERSION, kind, frame.sequence, payload))
                self.advance(now)
        return reply

    def next_event(self) -> Optional[int]:
        """Returns when advance next has a grant to start or stop."""
        if not self._queue:
            return None
        return self._queue[0].end if self._on_air else self._queue[0].start

    def advance(self, now: int) -> None:
        """Starts and stops the grants that are due, and ends an old claim."""
        if self._session and self._claimed_at is not None:
            lease = _CLAIM_SLOTS * self._session.slot + _CLAIM_GRACE
            if (now - self._claimed_at) % WRAP >= lease:
                self._claimed_at = None
        while self._queue and not before(now, self._queue[0].end):
            self._dropped += not self._on_air
            self._retire()
        if self._queue and not self._on_air:
            if not before(now, self._queue[0].start):
                self._on_air = True
                self._driver.start(self._queue[0])

    def silence(self) -> None:
        while self._queue:
            self._retire()
        # A grant that this overtook must not be run either.
        self._granted = True
        self._claimed_at = None

    def _retire(self) -> None:
        window = self._queue.pop(0)
        if self._on_air:
            self._on_air = False
            self._driver.stop(window)

    def _handle(self, now: int, frame: frames.Frame) -> Answer:
        def refuse(reason: int) -> Answer:
            return REFUSAL, bytes([frame.type, reason])

        if frame.version != frames.VERSION:
            return refuse(WRONG_VERSION)
        if frame.type == HELLO:
            return REPLY | HELLO, self._identify()
        if frame.type == GRANT:
            self._dropped += not self._accept(now, frame.payload)
            return None
        if frame.type == SILENCE:
            self.silence()
            return REPLY | SILENCE, b""
        layout = {CONFIGURE: _CONFIGURE, POLL: _POLL}.get(frame.type)
        if not layout:
            return refuse(UNKNOWN_TYPE)
        if len(frame.payload) < layout.size:
            return refuse(MALFORMED)
        fields = layout.unpack_from(frame.payload)
        if frame.type == CONFIGURE:
            ready = self._configure(
                now, Session(*fields), _owner(frame.payload[layout.size:]))
            return (REPLY | CONFIGURE, b"") if ready else refuse(UNSUPPORTED)
        if not self._session or fields[0] != self._session.id:
            return refuse(NO_SESSION)
        return self._poll(now, self._session, fields[1])

    def _identify(self) -> bytes:
        me = self._identity
        name = me.name.encode()
        identity = struct.pack(
            f"<IBBBhhHB{len(name)}sB{len(me.rates)}I", me.boot, me.links,
            me.channels, 0, me.min_power, me.max_power, me.clock_ppm,
            len(name), name, len(me.rates), *me.rates)
        if self._owner and self._claimed_at is not None:
            identity += _OWNER.pack(self._owner)
        return identity

    def _configure(self, now: int, wanted: Session, owner: int) -> bool:
        if (wanted, owner) == (self._session, self._owner):
            return True  # a repeat, which must not undo what came since
        self.silence()
        self._session = self._slot = None
        me = self._identity
        report_bytes = 22 + wanted.links * (10 + 4 * wanted.channels)
        if not (wanted.id and me.min_slot <= wanted.slot <= 60_000_000
                and me.min_power <= wanted.max_power <= me.max_power
                and 1 <= wanted.links <= me.links
                and 1 <= wanted.channels <= me.channels
                and report_bytes <= frames.MAX_BODY):
            return False
        self._session, self._owner, self._claimed_at = wanted, owner, now
        self._driver.configure(wanted)
        return True

    def _poll(self, now: int, session: Session, slot: int) -> Answer:
        if self._slot is not None and not before(self._slot, slot):
            return None  # repeated or overtaken
        self._slot, self._granted, self._claimed_at = slot, False, now
        unsettled = self._driver.oldest_uncounted()
        if unsettled is None:
            unsettled = self._queue[0].slot if self._queue else slot
        report = struct.pack("<IIIH", session.id, now % WRAP,
                             (unsettled - 1) % WRAP, self._dropped & 0xFFFF)
        for link in range(session.links):
            slots, sent, delivered = self._driver.counters(link)
            report += struct.pack(
                "<HII", slots & 0xFFFF, sent % WRAP, delivered % WRAP)
            for channel in range(session.channels):
                report += struct.pack("<hH", *self._driver.snr(link, channel))
        return REPLY | POLL, report

    def _accept(self, now: int, payload: bytes) -> bool:
        """Queues a grant, unless anything at all is wrong with it."""
        session = self._session
        if not session or self._granted or len(payload) < _GRANT.size:
            return False
        session_id, slot, start, end, count = _GRANT.unpack_from(payload)
        listed = payload[_GRANT.size:][:count * _LINK_GRANT.size]
        if (len(listed) < count * _LINK_GRANT.size
                or (session_id, slot) != (session.id, self._slot)
                or (start - now) % WRAP > 2 * session.slot
                or not 0 < (end - start) % WRAP <= session.slot
                or len(self._queue) == 2
                or self._queue and before(start, self._queue[0].end)):
            return False
        links = [LinkGrant(*x) for x in _LINK_GRANT.iter_unpack(listed)]
        me = self._identity
        if len({g.link for g in links}) < count or not all(
                g.link < session.links and g.channel < session.channels
                and g.rate < len(me.rates)
                and me.min_power <= g.power <= session.max_power
                for g in links):
            return False
        self._queue.append(Window(slot, start, end, links))
        self._granted = True
        return True
