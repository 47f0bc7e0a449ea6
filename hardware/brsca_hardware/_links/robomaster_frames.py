"""The frames of DJI's binary protocol, as its RoboMaster SDK (Apache-2.0) defines them.

Little-endian: 55, length:u16 with bit 10 set, crc8, sender, receiver, sequence:u16, flags, set, id, payload, crc16.
"""

import struct
from typing import NamedTuple

WANTS_ACK = 0x40
IS_ACK = 0x80

_START = 0x55
_VERSION = 0x400
_FIELDS = struct.Struct("<BBHB2s")
_OVERHEAD = 4 + _FIELDS.size + 2


class Frame(NamedTuple):
    sender: int
    receiver: int
    sequence: int
    flags: int
    command: bytes  # set and id
    payload: bytes


class _ReflectedCrc:
    def __init__(self, polynomial: int, initial: int, size: int) -> None:
        self._table = list(range(256))
        for _ in range(8):
            self._table = [value >> 1 ^ (polynomial if value & 1 else 0) for value in self._table]
        self._initial, self._size = initial, size

    def append(self, data: bytes) -> bytes:
        crc = self._initial
        for byte in data:
            crc = crc >> 8 ^ self._table[(crc ^ byte) & 0xFF]
        return data + crc.to_bytes(self._size, "little")

    def ends(self, data: bytes) -> bool:
        return self.append(data[: -self._size]) == data


_CRC8 = _ReflectedCrc(0x8C, 0x77, 1)
_CRC16 = _ReflectedCrc(0x8408, 0x3692, 2)


def encode(frame: Frame) -> bytes:
    header = _CRC8.append(struct.pack("<BH", _START, _OVERHEAD + len(frame.payload) | _VERSION))
    return _CRC16.append(header + _FIELDS.pack(*frame[:-1]) + frame.payload)


def decode(datagram: bytes) -> tuple[list[Frame], bool]:
    """The sound frames in a datagram, and whether it held anything else."""
    frames, used = [], 0
    start = datagram.find(_START)
    while start >= 0:
        length = int.from_bytes(datagram[start + 1 : start + 3], "little") % _VERSION
        data = datagram[start : start + length]
        if len(data) == length >= _OVERHEAD and _CRC8.ends(data[:4]) and _CRC16.ends(data):
            frames.append(Frame._make((*_FIELDS.unpack_from(data, 4), data[4 + _FIELDS.size : -2])))
            used += length
        else:
            length = 1  # the length may be what is damaged, so it must not hide the next frame
        start = datagram.find(_START, start + length)
    return frames, used < len(datagram)
