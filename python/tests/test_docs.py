import doctest
import inspect
import re
from pathlib import Path

import pytest
import ubssd
import ubssd.mne
import ubssd.plot

ROOT = Path(__file__).parents[2]


@pytest.mark.filterwarnings("ignore::ubssd.FindingWarning")
@pytest.mark.parametrize("page", ["docs/python.md", "python/README.md", "README.md"])
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)
    assert examples
    exec("\n".join(examples), {})


@pytest.mark.parametrize("estimator", [ubssd.Separator, ubssd.ISA, ubssd.VAR])
def test_the_docstrings_hold(estimator):
    result = doctest.testmod(__import__(estimator.__module__, fromlist=["_"]))
    assert result.attempted and not result.failed


def public_functions():
    for module in [ubssd, ubssd.datasets, ubssd.metrics, ubssd.mne, ubssd.plot]:
        for item in (getattr(module, name) for name in module.__all__):
            members = [member for name, member in inspect.getmembers(item) if not name.startswith("_")]
            candidates = members if inspect.isclass(item) else [item]
            yield from (each for each in candidates if inspect.isfunction(each) or inspect.ismethod(each))


@pytest.mark.parametrize("function", list(public_functions()), ids=lambda function: function.__qualname__)
def test_a_docstring_has_every_parameter_and_the_result(function):
    text, signature = inspect.getdoc(function), inspect.signature(function)
    section = re.search(r"Parameters\n-+\n(.*?)(\n\n|$)", text, re.DOTALL)
    entries = re.findall(r"^[^\s:][^:\n]*", section[1] if section else "", re.MULTILINE)
    assert set(re.findall(r"\w+", " ".join(entries))) == set(signature.parameters) - {"self"}
    assert ("Returns\n" in text) == (signature.return_annotation is not None)
