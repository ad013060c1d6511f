"""`--variant`, which benchmarks and experiments share."""

import shlex
from contextlib import suppress

from .._types import Options
from ..io.arrays import read_mask
from . import options


def variants_of(texts: list[str], max_pixels: int) -> dict[str, Options]:
    variants: dict[str, Options] = {}
    for text in texts:
        name, colon, rest = text.partition(":")
        words = shlex.shlex(rest, posix=True)
        words.whitespace_split = True
        words.escape = words.commenters = ""  # so that a Windows path stays whole
        pairs = [word.partition("=") for word in words]
        if not all(equals for _, equals, _ in pairs) or ("=" in name and not colon):
            raise ValueError(f'--variant {text!r} must be like "no momentum: preset=paper momentum=0"')
        if name.strip() in variants:
            raise ValueError(f"two variants are named {name.strip()}")
        variant = {option.lstrip("-").replace("-", "_"): value_of(value) for option, _, value in pairs}
        if "mask" in variant:
            variant["mask"] = read_mask(str(variant["mask"]), max_pixels)
        variants[name.strip()] = variant
    return variants


def value_of(text: str) -> object:
    """A truth value, a number, or else the text."""
    words = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False, "none": None}
    if text.lower() in words:
        return words[text.lower()]
    for kind in (int, options.fraction):
        with suppress(ValueError):
            return kind(text)
    return text
