"""Deblur, upscale and denoise images, with parameters chosen by an estimate of the error."""

from typing import TYPE_CHECKING, Any

from gsure_cli.errors import GsureError, UsageError

if TYPE_CHECKING:
    from gsure_cli._api import Progress, Result, deblur, denoise, merge, restore, upscale

__all__ = [
    "GsureError",
    "Progress",
    "Result",
    "UsageError",
    "__version__",
    "deblur",
    "denoise",
    "merge",
    "restore",
    "upscale",
]
__version__ = "0.2.0"


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `gsure --help` does not wait for NumPy and Numba.
    if name in __all__:
        from gsure_cli import _api

        return getattr(_api, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*__all__, *(name for name in globals() if name.startswith("__"))})
