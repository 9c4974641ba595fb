import doctest
import re
from pathlib import Path

import pytest
import ubssd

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
