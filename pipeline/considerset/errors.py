"""The failures that a user can act on."""


class InputError(ValueError):
    """A file, table or setting is wrong. The message names the place and the remedy; retrying cannot help."""


class RunError(RuntimeError):
    """The cluster, the disk or another run got in the way. The same command may succeed later."""
