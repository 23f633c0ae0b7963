"""The failures that a user can mend. Their messages give the cause and the remedy."""


class GsureError(Exception):
    """An input could not be restored."""


class UsageError(GsureError, ValueError):
    """An option or a spec is wrong, whatever the input."""


class TooManyPixelsError(GsureError):
    """A file's header announces more pixels than are allowed."""
