"""The failures that a user can act on."""


class InputError(ValueError):
    """A file, table or setting is wrong. The message names the place and the remedy; retrying cannot help."""


class RunError(RuntimeError):
    """The cluster, the disk or another run got in the way. The same command may succeed later."""


class DamageError(RunError):
    """Something that was stored is lost or cut short. The stage that made it makes it again."""

    def __init__(self, place: object) -> None:
        super().__init__(str(place))
        self.finding = f"{place} is missing or damaged"

    def __str__(self) -> str:
        return f"{self.finding}. To rebuild it, run the command that made it again."
