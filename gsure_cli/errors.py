"""The failures that a user can mend. Their messages give the cause and the remedy."""

import re

# How C++, the system's loader and Python's threads say that memory ran out.
_NO_MEMORY = "bad_alloc|failed to map segment|(?:failed to|cannot) allocate|can't start new thread"


class GsureError(Exception):
    """An input could not be restored."""


class UsageError(GsureError, ValueError):
    """An option or a spec is wrong, whatever the input."""


class TooManyPixelsError(GsureError):
    """A file's header announces more pixels than are allowed."""


class MissingExtraError(GsureError):
    """An optional package is needed."""

    def __init__(self, purpose: str, package: str = "", extra: str = "") -> None:
        remedy = f"; run 'pip install {package}', or install gsure-cli with its {extra} extra"
        super().__init__(f"{purpose} needs {package}{remedy}" if package else purpose)


def describe_fault(error: OSError) -> str:
    """For an error of the operating system that nothing nearer has explained."""
    name = f"{error.filename}: " if error.filename else ""
    return f"{name}{(error.strerror or str(error)).lower()}; mend that and try again"


def first_line(error: BaseException) -> str:
    return f"{type(error).__name__}: {str(error).strip().partition(chr(10))[0]}"[:140]


def is_out_of_memory(error: BaseException | None) -> bool:
    """Also if it was raised in answer to that."""
    if error is None:
        return False
    is_said = isinstance(error, MemoryError) or re.search(_NO_MEMORY, str(error), re.IGNORECASE)
    return bool(is_said) or is_out_of_memory(error.__context__)
