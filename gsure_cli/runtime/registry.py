"""Tables name their classes as text, so that listing the choices imports nothing heavy."""

from importlib import import_module
from typing import Any


def load(package: str, entry: str) -> Any:
    """Import `module:Name` from a package."""
    module, _, name = entry.partition(":")
    return getattr(import_module(f"{package}.{module}"), name)
