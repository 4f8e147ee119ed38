"""The framing of the hilctl wire protocol, for whole datagrams."""

import struct
import zlib
from typing import Iterator, NamedTuple, Optional

VERSION = 1
MAX_BODY = 1400
_HEADER = struct.Struct("<BBH")
_CRC = struct.Struct("<I")
_FULL_BLOCK = 254


class Frame(NamedTuple):
    version: int
    type: int
    sequence: int
    payload: bytes


def encode(frame: Frame) -> bytes:
    body = _HEADER.pack(*frame[:3]) + frame.payload
    body += _CRC.pack(zlib.crc32(body))
    wire = bytearray(1)
    for run in body.split(b"\0"):
        for start in range(0, len(run) + 1, _FULL_BLOCK):
            block = run[start:start + _FULL_BLOCK]
            wire += bytes([len(block) + 1]) + block
    return bytes(wire) + b"\0"


def _unstuff(stuffed: bytes) -> Optional[bytes]:
    body = bytearray()
    at = 0
    while at < len(stuffed):
        code = stuffed[at]
        if at + code > len(stuffed):
            return None
        body += stuffed[at + 1:at + code]
        at += code
        if code <= _FULL_BLOCK and at < len(stuffed):
            body.append(0)
    return bytes(body)


def decode(datagram: bytes) -> Iterator[Frame]:
    """Yields the sound frames, and passes over the rest."""
    for stuffed in datagram.split(b"\0")[:-1]:
        body = _unstuff(stuffed)
        if not body or not _HEADER.size + _CRC.size <= len(body) <= MAX_BODY:
            continue
        content = body[:-_CRC.size]
        if body[-_CRC.size:] == _CRC.pack(zlib.crc32(content)):
            version, kind, sequence = _HEADER.unpack_from(content)
            yield Frame(version, kind, sequence, content[_HEADER.size:])
