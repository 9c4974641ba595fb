"""A Sphinx extension that makes the links of the Markdown work on the site as they do in the repository.

Each link is a path from its own file, and has to lead to something that Git keeps. A link to a page or an example goes
to that page of the site. Any other file or folder gets a page of its own, so that the site needs no host for the code.
"""

import html
import posixpath
import shutil
import subprocess
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote, urlsplit

from docutils import nodes
from pygments.lexers import find_lexer_class_for_filename
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util import logging

logger = logging.getLogger(__name__)

FOLDER = "repository"
PAGES = {"README.md": "index", "docs": "index", "docs/gallery": "examples/index"}


@cache
def files(repository: str) -> frozenset[str]:
    """The files that are committed, or could be."""
    command = ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"]
    listed = subprocess.run(command, cwd=repository, check=True, capture_output=True, encoding="utf-8").stdout
    return frozenset(path for path in listed.split("\0") if Path(repository, path).is_file())


def entries(repository: str, folder: str) -> list[str]:
    """What a folder holds, with a slash after each folder. A file holds nothing."""
    below = (path.removeprefix(f"{folder}/") for path in files(repository) if path.startswith(f"{folder}/"))
    return sorted({"".join(path.partition("/")[:2]) for path in below})


def page_of(path: str) -> str | None:
    """The page of the site that is made from this path."""
    if path.startswith("docs/gallery/plot_"):
        return f"examples/{Path(path).stem}"
    if path.startswith("docs/") and path.endswith(".md"):
        return path.removeprefix("docs/").removesuffix(".md")
    return PAGES.get(path)


def shown_at(path: str) -> str:
    # Web servers hide names that begin with a dot.
    return f"{FOLDER}/{path}".replace("/.", "/_")


def resolve(app: Sphinx, doctree: nodes.document) -> None:
    repository, docname = app.config.repository, app.env.docname
    facts = app.env.metadata[docname]
    if Path(doctree["source"]).suffix != ".md":
        return
    for link in list(doctree.findall(nodes.reference)):
        written = link.get("refuri")
        if not written or (url := urlsplit(written)).scheme:
            continue
        # The README is included from outside the pages' folder.
        source = Path(link.source).resolve().relative_to(app.srcdir.parent).as_posix()
        path = posixpath.normpath(posixpath.join(posixpath.dirname(source), unquote(url.path))) if url.path else source
        anchor = unquote(url.fragment)
        if path not in files(repository) and not entries(repository, path):
            logger.warning("the link %r leads to nothing in the repository", written, location=link)
        elif page := page_of(path):
            if anchor:
                facts.setdefault("anchors", []).append((page, anchor, f"{source}:{link.line}"))
            # MyST resolves this kind of reference.
            target = {"reftarget": page, "reftargetid": anchor or None, "refexplicit": True}
            reference = addnodes.pending_xref(refdoc=docname, reftype="myst", refdomain="doc", **target)
            reference.source, reference.line = link.source, link.line
            reference += nodes.inline("", "", *link.children)
            link.replace_self(reference)
        elif anchor:
            logger.warning("the link %r has an anchor, but leads to no page of the site", written, location=link)
        else:
            facts.setdefault("repository_paths", []).append(path)
            link["refuri"], link["internal"] = app.builder.get_relative_uri(docname, shown_at(path)), True


def check_anchors(app: Sphinx, env: BuildEnvironment) -> None:
    """MyST also takes Sphinx's own names for a heading, which a viewer of Markdown does not know."""
    for facts in env.metadata.values():
        for page, anchor, place in facts.get("anchors", []):
            if anchor not in env.metadata.get(page, {}).get("myst_slugs", {}):
                logger.warning("%s: the page %r has no heading %r", place, page, f"#{anchor}")


def listing(app: Sphinx, folder: str) -> str:
    """Only files are linked, so that one link does not bring a whole tree into the site."""
    items = []
    for name in entries(app.config.repository, folder):
        item, path = f"<code>{html.escape(name)}</code>", f"{folder}/{name}"
        address = app.builder.get_relative_uri(shown_at(folder), page_of(path) or shown_at(path))
        items.append(f"<li>{item}</li>" if name.endswith("/") else f'<li><a href="{address}">{item}</a></li>')
    return f'<ul class="simple">{"".join(items)}</ul>'


def content(app: Sphinx, path: str) -> str:
    """A text is shown, and any other file is offered for download."""
    file = Path(app.config.repository, path)
    try:
        text = file.read_text(encoding="utf-8")
    except UnicodeDecodeError:
        copy = app.outdir / shown_at(path)
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(file, copy)
        return f'<p><a href="{quote(copy.name)}" download>Download this file</a></p>'
    lexer = find_lexer_class_for_filename(file.name)
    return str(app.builder.highlighter.highlight_block(text, lexer.aliases[0] if lexer else "text", force=True))


def pages(app: Sphinx) -> Iterator[tuple[str, dict[str, str], str]]:
    repository = app.config.repository
    linked = {path for facts in app.env.metadata.values() for path in facts.get("repository_paths", [])}
    listed = {f"{folder}/{name}" for folder in linked for name in entries(repository, folder)} & files(repository)
    for path in sorted(linked | listed):
        title, body = html.escape(path), content(app, path) if path in files(repository) else listing(app, path)
        yield shown_at(path), {"title": title, "body": f"<h1>{title}</h1>{body}"}, "page.html"


def setup(app: Sphinx) -> dict[str, Any]:
    app.add_config_value("repository", "", "env", description="The root of the checkout.")
    app.connect("doctree-read", resolve)
    app.connect("env-check-consistency", check_anchors)
    app.connect("html-collect-pages", pages)
    return {"parallel_read_safe": True}
