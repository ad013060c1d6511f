"""A template with its styles, scripts and data, as one page that may load nothing."""

import functools
import hashlib
import json
from pathlib import Path
from typing import Any

from .. import __version__
from .packing import as_text

PAGES = Path(__file__).parent
POLICY = "default-src 'none'; base-uri 'none'; style-src 'unsafe-inline'; img-src data:"


def render(template: str, script: str, data: object, *, beside: Path | None = None, **context: object) -> str:
    """`script` is the module that starts the page, which gets `data`. The app has its own files `beside` ours."""
    folders = (PAGES,) if beside is None else (PAGES, beside)
    styles, imports = _assets(folders)
    start = f'import "{script}";'
    allowed = " ".join(f"'sha256-{as_text(hashlib.sha256(text.encode()).digest())}'" for text in (imports, start))
    policy = f"{POLICY}; script-src data: {allowed}"
    if beside is not None:
        policy += "; connect-src 'self'; frame-src 'self'"
    # In a script, only "<" could end the element early.
    context |= {"data": json.dumps(data, allow_nan=False).replace("<", r"\u003c"), "policy": policy}
    page = _environment(folders).get_template(template)
    return page.render(styles=styles, imports=imports, start=start, version=__version__, **context)


def png_address(png: bytes) -> str:
    return f"data:image/png;base64,{as_text(png)}"


@functools.cache
def _assets(folders: tuple[Path, ...]) -> tuple[str, str]:
    """All styles, and an import map that holds each module under a name such as "pages/viewer.js"."""
    files = [path for folder in folders for path in sorted((folder / "static").iterdir())]
    styles = "\n".join(path.read_text(encoding="utf-8") for path in files if path.suffix == ".css")
    modules = {
        f"{path.parents[1].name}/{path.name}": f"data:text/javascript;base64,{as_text(path.read_bytes())}"
        for path in files
        if path.suffix == ".js"
    }
    return styles, json.dumps({"imports": modules})


@functools.cache
def _environment(folders: tuple[Path, ...]) -> Any:
    import jinja2  # here, since most commands write no page

    return jinja2.Environment(
        loader=jinja2.FileSystemLoader([folder / "templates" for folder in folders]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
