"""A Sphinx extension that warns of a public name which the reference leaves out."""

import importlib
import pkgutil
from typing import Any

import ubssd
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util import logging

logger = logging.getLogger(__name__)


def check(app: Sphinx, env: BuildEnvironment) -> None:
    inner = [f"ubssd.{each.name}" for each in pkgutil.iter_modules(ubssd.__path__) if not each.name.startswith("_")]
    public = {f"{module}.{name}" for module in ["ubssd", *inner] for name in importlib.import_module(module).__all__}
    for name in sorted(public - env.domains.python_domain.objects.keys()):
        logger.warning("%s is public, but is not in reference.md", name)


def setup(app: Sphinx) -> dict[str, Any]:
    app.connect("env-check-consistency", check)
    return {"parallel_read_safe": True}
