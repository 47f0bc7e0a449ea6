"""The robot's side of the protocol. hardware/firmware/brsca_robot.c follows the same rules."""

from collections import Counter
from collections.abc import Hashable

from brsca_hardware._protocol import (
    LONGEST_LIFETIME,
    OLDEST_BASIS,
    SESSION_TIMEOUT,
    WRAP,
    Arm,
    Decoder,
    Flags,
    Frame,
    Hello,
    Stop,
    Telemetry,
    Velocity,
    elapsed,
    encode,
    is_after,
)

Triple = tuple[float, float, float]
REST = (0.0, 0.0, 0.0)


class Session:
    """`now` is the robot's clock, in wrapping microseconds."""

    def __init__(self, boot: int) -> None:
        self.counts: Counter[str] = Counter()
        self.armed = False
        self.sender: Hashable = None
        self._decoder = Decoder(self.counts)
        self._boot = self._ticket = boot
        self._session = 0  # no host
        self._sequence = self._arm_sequence = self._reports = 0
        self._echo = self._heard = 0
        self._velocity, self._commanded, self._lifetime = REST, 0, 0
        self._pose, self._pose_clock, self._pose_flags = REST, 0, 0

    def receive(self, data: bytes, sender: Hashable, now: int) -> None:
        self._expire(now)
        for frame in self._decoder.feed(data):
            self.counts[self._judge(frame, sender, now)] += 1

    def velocity(self, now: int) -> Triple:
        self._expire(now)
        return self._velocity

    def disarm(self) -> None:
        self._ticket = (self._ticket + 1) % WRAP
        self.armed, self._velocity = False, REST

    def set_pose(self, pose: Triple, measured: int, absolute: bool) -> None:
        self._pose, self._pose_clock = pose, measured
        self._pose_flags = Flags.HAS_POSE | (Flags.ABSOLUTE if absolute else 0)

    def telemetry(self, now: int) -> bytes:
        """A frame for `sender`, or nothing if no host is listening."""
        self._expire(now)
        if not self._session:
            return b""
        self._reports = (self._reports + 1) % WRAP
        flags = self._pose_flags | (Flags.ARMED if self.armed else 0)
        held, age = elapsed(now, self._heard), elapsed(now, self._pose_clock)
        report = Telemetry(self._boot, self._ticket, self._echo, held, flags, age, *self._pose)
        return encode(Frame(self._session, self._reports, now, report))

    def _expire(self, now: int) -> None:
        if elapsed(now, self._commanded) >= self._lifetime:
            self._velocity = REST
        if WRAP // 4 <= elapsed(now, self._pose_clock) < WRAP // 2:
            self._pose_flags = 0  # before its age wraps and it looks new
        if self._session and elapsed(now, self._heard) >= SESSION_TIMEOUT:
            self._session = 0
            self.disarm()

    def _judge(self, frame: Frame, sender: Hashable, now: int) -> str:
        message = frame.message
        if not frame.session or isinstance(message, Telemetry):
            return "foreign"
        if frame.session != self._session:
            if self.armed or not isinstance(message, Hello | Arm):
                return "foreign"
        elif sender != self.sender:
            return "foreign"
        elif not is_after(frame.sequence, self._sequence):
            if isinstance(message, Stop) and self.armed and is_after(frame.sequence, self._arm_sequence):
                self.disarm()  # a stop counts even if it was overtaken
                return "received"
            return "stale"
        if not self._obey(frame, now):
            return "stale"
        self._session, self.sender, self._sequence = frame.session, sender, frame.sequence
        self._echo, self._heard = frame.clock, now
        return "received"

    def _obey(self, frame: Frame, now: int) -> bool:
        message = frame.message
        if isinstance(message, Stop) and self.armed:
            self.disarm()
        if not isinstance(message, Arm | Velocity):
            return True
        age = elapsed(now, message.basis)
        if message.ticket != self._ticket or age >= OLDEST_BASIS or self.armed != isinstance(message, Velocity):
            return False
        if isinstance(message, Arm):
            self.armed, self._arm_sequence, self._ticket = True, frame.sequence, (self._ticket + 1) % WRAP
        else:
            self._velocity, self._commanded = (message.forward, message.left, message.turn), now
            self._lifetime = min(message.lifetime, LONGEST_LIFETIME, OLDEST_BASIS - age)
        return True
