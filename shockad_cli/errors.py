"""The errors that a user can meet, each with its exit code."""


class ShockadError(Exception):
    """A failure whose message names the place, the cause and the fix."""

    exit_code = 1


class InputError(ShockadError, ValueError):
    """A case, option or file that cannot be used."""

    exit_code = 2


class ComputationError(ShockadError, RuntimeError):
    """A valid case whose computation failed."""


class Interrupted(ShockadError):
    """A computation that a signal stopped."""

    def __init__(self, message: str, signal_number: int) -> None:
        super().__init__(message)
        self.signal_number, self.exit_code = signal_number, 128 + signal_number

    def __reduce__(self) -> tuple[type, tuple[str, int]]:
        return Interrupted, (str(self), self.signal_number)
