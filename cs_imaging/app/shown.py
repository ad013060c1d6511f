"""The message that puts a picture on the page."""

from .._types import Options
from ..pages.facts import headline
from ..pages.packing import cut_within, left_out
from ..pages.scene import Scene

MOST_SENT = 2**23  # numbers of one picture, but for its colours


def shown(
    scene: Scene,
    facts: Options,
    warnings: list[str],
    command: str,
    python: str,
    lines: dict[str, str | None] | None = None,
) -> Options:
    cut = cut_within(scene, MOST_SENT)
    part = left_out(scene, cut)
    texts = {label: text for label, text in (lines or {}).items() if text}
    notes = [texts.pop("note")] if "note" in texts else []
    notes += [f"This page shows {part}. The download has all."] if part else []
    message = {"scene": scene.data(cut), "numbers": headline(facts), "lines": texts}
    return message | {"warnings": warnings, "notes": notes, "command": command, "python": python}


def formats_of(scene: Scene, is_scan: bool = False) -> list[str]:
    """Those in which a result is offered."""
    return ["nii"] * is_scan + ["png"] * (not scene.axes) + ["tif", "npy"]
