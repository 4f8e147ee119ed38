"""The messages of docs/exchange.md, on two pipes."""

import struct
from typing import IO

GREETING = b"hilctl exchange 1\n"

SETUP, SLOT, LAST, RESULT = 1, 2, 3, 4
READY, GRANTS, WEIGHTS, PASS, FAILED = 101, 102, 103, 104, 105
# ENDED is no kind of message. It stands for the end of hilctl's output.
ENDED = 0

_HEADER = struct.Struct("<II")
_HEADER_AND_SLOT = struct.Struct("<IId")
_SLOT_BYTES = _HEADER_AND_SLOT.size - _HEADER.size


class Channel:
    """Both pipes, which must be buffered. Making one greets hilctl."""

    def __init__(self, incoming: IO[bytes], outgoing: IO[bytes]) -> None:
        self._read, self._outgoing = incoming.read, outgoing
        self._send(GREETING)

    def receive(self) -> tuple[int, bytes]:
        """Wait for a message, and return its kind and its payload."""
        header = self._read(_HEADER.size)
        if len(header) == _HEADER.size:
            length, kind = _HEADER.unpack(header)
            payload = self._read(length)
            if len(payload) == length:
                return kind, payload
        return ENDED, b""

    def ready(self) -> None:
        self._send(_HEADER.pack(0, READY))

    def answer(self, slot: float, kind: int, numbers: bytes) -> None:
        length = _SLOT_BYTES + len(numbers)
        self._send(_HEADER_AND_SLOT.pack(length, kind, slot) + numbers)

    def _send(self, frame: bytes) -> None:
        try:
            self._outgoing.write(frame)
            self._outgoing.flush()
        except BrokenPipeError:
            pass  # receive tells that hilctl has ended
