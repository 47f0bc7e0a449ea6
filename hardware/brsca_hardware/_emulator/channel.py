"""One direction of a bad link."""

import heapq
import itertools
import math
from collections.abc import Hashable, Iterator
from random import Random
from typing import NamedTuple


class Impairments(NamedTuple):
    latency: float = 0.0  # s
    jitter: float = 0.0  # up to this much more, which reorders
    loss: float = 0.0  # the chance for each packet
    duplicates: float = 0.0
    corrupt: float = 0.0


class Channel:
    def __init__(self, impairments: Impairments, random: Random) -> None:
        self._bad, self._random = impairments, random
        self._order = itertools.count()
        self._under_way: list[tuple[float, int, bytes, Hashable]] = []

    @property
    def next_due(self) -> float:
        return self._under_way[0][0] if self._under_way else math.inf

    def put(self, data: bytes, peer: Hashable, now: float) -> None:
        bad, random = self._bad, self._random
        if not data or random.random() < bad.loss:
            return
        for _ in range(1 + (random.random() < bad.duplicates)):
            copy = bytearray(data)
            if random.random() < bad.corrupt:
                copy[random.randrange(len(copy))] ^= random.randrange(1, 256)
            due = now + bad.latency + random.uniform(0.0, bad.jitter)
            heapq.heappush(self._under_way, (due, next(self._order), bytes(copy), peer))

    def take(self, now: float) -> Iterator[tuple[bytes, Hashable]]:
        while self.next_due <= now:
            yield heapq.heappop(self._under_way)[2:]
