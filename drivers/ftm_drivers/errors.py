"""The expected failures. Each message names what failed and what to try."""


class FtmError(Exception):
    """An expected failure: the command line prints the message and exits with status 1."""


class InputError(FtmError):
    """A file, option or value is wrong: the command line exits with status 2."""


class DeviceError(FtmError):
    """A device cannot do what was asked."""

    def __init__(self, device: str, problem: str) -> None:
        super().__init__(device, problem)
        self.device = device
        self.problem = problem

    def __str__(self) -> str:
        return f"{self.device}: {self.problem}"


class DeviceFault(DeviceError):
    """A passing failure of a radio, which its `recover` may cure. `kind` labels the event."""

    def __init__(self, device: str, kind: str, problem: str) -> None:
        super().__init__(device, problem)
        self.args = device, kind, problem  # What pickle makes it anew from.
        self.kind = kind
