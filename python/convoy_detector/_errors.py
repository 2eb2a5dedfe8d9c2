"""Exceptions and warnings."""

import sys
import warnings
from pathlib import Path


class ConvoyError(Exception):
    """The base of this package's exceptions."""


class SettingsError(ConvoyError, ValueError):
    """A keyword is unknown, missing or wrong."""


class InputError(ConvoyError, ValueError):
    """The data cannot be read, or not without a guess."""


class LimitError(ConvoyError):
    """Going on would pass a limit such as `max_pairs`, which the message names."""


class InputWarning(UserWarning):
    """Rows could not be used, or the data may have been misread."""


ERRORS = {error.__name__: error for error in (ConvoyError, SettingsError, InputError, LimitError)}


def warn(message: str) -> None:
    """Warns at the line that called this package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and Path(frame.f_code.co_filename).parent == Path(__file__).parent:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, InputWarning, stacklevel=level)
