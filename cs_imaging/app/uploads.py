"""The files that a page can name: samples, the command's own file, and uploads. It names none by its path."""

import re
import secrets
from collections.abc import AsyncIterator
from pathlib import Path
from typing import NamedTuple

from ..io.files import split_name, suffix_of
from ..io.images import SAMPLE_PREFIX, SAMPLES
from ..studies.image_sets import printable

MOST_BYTES = 2 * 10**9  # of one upload
LIMIT = f"{MOST_BYTES // 10**9} GB"


class Known(NamedTuple):
    path: str  # where it is read
    name: str  # what its owner calls it, in a message or a command
    part: str | None = None  # the NAME of the command's FILE:NAME

    @property
    def title(self) -> str:
        return Path(self.name).name


class Uploads:
    """Whoever made the folder removes it."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._known = {SAMPLE_PREFIX + name: Known(SAMPLE_PREFIX + name, SAMPLE_PREFIX + name) for name in SAMPLES}

    def __getitem__(self, key: object) -> Known:
        if not isinstance(key, str) or key not in self._known:
            raise ValueError("that is no sample and no file that was opened here")
        return self._known[key]

    def admit(self, source: str) -> str:
        """Gives the key of the command's FILE or FILE:NAME."""
        path, part = split_name(source)
        return source if source in self._known else self._enter(Known(str(path), str(path), part))

    async def receive(self, name: str, length: int, chunks: AsyncIterator[bytes], beside: str | None) -> str:
        """Gives the file's key. A BART array's header goes `beside` the upload of its data."""
        name = printable(re.split(r"[/\\]", name)[-1]) or "file"
        too_large = f"{name} is over the limit of {LIMIT} for an upload: start the app as cs-imaging app FILE"
        if length > MOST_BYTES:
            raise ValueError(too_large)
        suffix = suffix_of(name) if re.fullmatch(r"[a-z0-9.]{1,12}", suffix_of(name)) else ""
        path = self.folder / (secrets.token_hex(8) + suffix)
        if beside is not None:
            path = self.folder / f"{Path(self[beside].path).stem}.hdr"
        try:
            with path.open("wb") as file:
                async for chunk in chunks:
                    if file.tell() + len(chunk) > MOST_BYTES:
                        raise ValueError(too_large)
                    file.write(chunk)
        except BaseException:
            path.unlink(missing_ok=True)
            raise
        is_misread = name.startswith(("-", SAMPLE_PREFIX))  # by a command
        return self._enter(Known(str(path), f"./{name}" if is_misread else name))

    def worded(self, message: object) -> str:
        """The library's message, with the names that files had before they were uploaded."""
        text = re.sub(r"^\[Errno \d+\] ", "", str(message))
        for known in list(self._known.values()):
            if Path(known.path).parent == self.folder:
                text = text.replace(known.path, known.name)
                text = text.replace(str(Path(known.path).with_suffix("")), str(Path(known.name).with_suffix("")))
        return text

    def _enter(self, known: Known) -> str:
        key = secrets.token_hex(8)
        self._known[key] = known
        return key
