"""Read one channel of a unit that answers with a line for each of its channels, in order."""

import re
from dataclasses import replace

from ftm_drivers.attenuators.checked import NUMBER
from ftm_drivers.attenuators.instrument import Instrument
from ftm_drivers.transports.questions import Question


class Listing:
    """`label` is the pattern of a line up to its value, with `{}` for the channel's number.

    A list counts only from its first line on, so the rest of an earlier one is never taken for it.
    """

    def __init__(self, command: str, label: str, channel: int) -> None:
        self._label = label
        self._channel = channel
        first = label.format(1)
        #: The list as it is read while its length is unknown.
        self.whole = self._question = Question(command, first, since=first, lingers=True)

    def read(self, unit: Instrument) -> float:
        if self._question is self.whole:
            self._count(unit)
        return float(unit.find(self._question, self._label.format(self._channel) + NUMBER)[1])

    def _count(self, unit: Instrument) -> None:
        ours = self._label.format(self._channel)
        reply = unit.find(replace(self.whole, until=ours), ours).string
        last = self._channel
        while re.search(self._label.format(last + 1), reply):
            last += 1
        self._question = replace(self.whole, until=self._label.format(last), lingers=False)
