"""What a fit or a reader has to say, as Python warnings."""

import inspect
import warnings
from collections.abc import Iterable


class FindingWarning(UserWarning):
    """Something to know before trusting a result.

    Attributes
    ----------
    code : str
        What kind of finding it is. The code stays the same in later releases; the text may not.
    """

    def __init__(self, message: str, code: str = "unclassified") -> None:
        super().__init__(message)
        self.code = code


def warn(findings: Iterable[tuple[str, str]]) -> None:
    """Warn of each code and message, at the line that called into this package."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    for code, message in findings:
        warnings.warn(FindingWarning(message, code), stacklevel=level)
