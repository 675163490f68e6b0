"""What a policy sees, and what it decides. The simulator and a rig both speak this."""

from typing import NamedTuple, Protocol

from ftm_sim.protocol.timing import FtmParameters


class Ranged(NamedTuple):
    """A session as it was run: its frames' mean and standard deviation, or None if it failed."""

    parameters: FtmParameters
    start_s: float
    duration_s: float
    range_m: float | None
    spread_m: float | None
    rtts: int


class Decision(NamedTuple):
    """The next session, which begins after `wait_s`; and the distance to report until it ends."""

    parameters: FtmParameters
    wait_s: float = 0.0
    range_m: float | None = None


class Policy(Protocol):
    def decide(self, last: Ranged | None) -> Decision:
        """Choose the next session, from the one that has just ended. At first there is none.

        The same sessions must give the same decisions, or a campaign cannot be resumed.
        """
