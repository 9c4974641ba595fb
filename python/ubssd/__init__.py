"""Blind subspace deconvolution: independent sources from a recording of their echoing mixture.

Signals are samples x channels, and indices count from 0. Bad data and bad settings raise
``ValueError``. ``ubssd.mne`` needs MNE and ``ubssd.plot`` needs Matplotlib, so each is imported by itself.
"""

from . import datasets, metrics
from ._files import Annotation, Recording, read, write
from ._findings import FindingWarning
from ._isa import ISA
from ._native import VERSION
from ._report import Report
from ._separator import Filter, PulseTrain, Separator, Turn, load
from ._var import VAR
from ._var_results import Forecast, Mode, PValues, StandardErrors, TestResult

__version__ = VERSION
__all__ = [
    "ISA",
    "VAR",
    "Annotation",
    "Filter",
    "FindingWarning",
    "Forecast",
    "Mode",
    "PValues",
    "PulseTrain",
    "Recording",
    "Report",
    "Separator",
    "Turn",
    "StandardErrors",
    "TestResult",
    "datasets",
    "load",
    "metrics",
    "read",
    "write",
]
