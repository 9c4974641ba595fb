"""The page on a separation."""

import html
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path


@dataclass(frozen=True)
class Report:
    """A self-contained HTML page, from :meth:`Separator.report`.

    A notebook shows it as the value of a cell.

    Attributes
    ----------
    html : str
        The text of the page.
    """

    html: str = field(repr=False)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the page as one HTML file, which needs no other.

        Parameters
        ----------
        path : path
            The file. Any that is there is replaced.
        """
        Path(path).write_text(self.html, encoding="utf-8")

    def _repr_html_(self) -> str:
        # In a frame, its style cannot change the notebook's.
        style = "width: 100%; height: 48em; border: 0"
        return f'<iframe title="ubssd report" style="{style}" srcdoc="{html.escape(self.html)}"></iframe>'
