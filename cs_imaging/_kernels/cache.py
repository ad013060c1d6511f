"""Numba's disk cache, made so that it can be neither stale nor fatal.

Numba's own notices edits only to the function's file, shares one index between signatures, which two processes can
tear, and lets a damaged or unwritable file raise. Here whatever goes wrong costs a compile, and nothing more.
"""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numba
from numba.core.caching import CompileResultCacheImpl, FunctionCache, IndexDataCacheFile, InTreeCacheLocator
from numba.core.codegen import CPUCodegen
from numba.core.compiler import CompileResult
from numba.core.cpu import CPUContext
from numba.core.typing import Signature

_CHECKSUM_BYTES = 32


class _CheckedFile(IndexDataCacheFile):
    """Machine code ends in a checksum, since LLVM would crash on a damaged object, or run it."""

    def _dump(self, content: object) -> bytes:
        data = super()._dump(content)
        return data + hashlib.sha256(data).digest()

    def _load_data(self, name: str) -> object:
        data = Path(self._data_path(name)).read_bytes()
        if hashlib.sha256(data[:-_CHECKSUM_BYTES]).digest() != data[-_CHECKSUM_BYTES:]:
            raise OSError(f"{name} is damaged")
        return super()._load_data(name)


class _ReadOnlyLocator(InTreeCacheLocator):
    """The last resort, where no folder can be written: an install may still have come with its cache."""

    def ensure_cache_path(self) -> None:
        pass


class _Locating(CompileResultCacheImpl):
    _locator_classes = [*CompileResultCacheImpl._locator_classes, _ReadOnlyLocator]  # noqa: RUF012


class SafeCache(FunctionCache):
    """One pair of files for each signature and processor. They are overwritten when the sources change."""

    _impl_class = _Locating

    def __init__(self, function: Callable[..., object], digest: str) -> None:
        super().__init__(function)
        self._digest = digest
        self._label = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"
        beside = str(Path(function.__code__.co_filename).with_name("__pycache__"))
        self._folders = [self.cache_path] if numba.config.CACHE_DIR else list(dict.fromkeys([self.cache_path, beside]))  # type: ignore[attr-defined]

    def load_overload(self, sig: Signature, target_context: CPUContext) -> CompileResult | None:
        for folder in self._folders:
            with suppress(Exception):
                self._open(sig, target_context.codegen(), folder)
                found = self._load_overload(sig, target_context)
                if found:
                    return found
        return None

    def save_overload(self, sig: Signature, data: CompileResult) -> None:
        with suppress(Exception):
            self._open(sig, data.codegen, self.cache_path)
            self._impl.locator.ensure_cache_path()
            self.flush()
            super().save_overload(sig, data)

    def _index_key(self, sig: Signature, codegen: CPUCodegen) -> tuple[object, ...]:
        return str(sig), codegen.magic_tuple(), self._impl.filename_base.rpartition(".")[2], numba.__version__

    def _load_overload(self, sig: Signature, target_context: CPUContext) -> CompileResult | None:
        # The index is written before the code, so after a crash between the two it would vouch for old code.
        found = self._cache_file.load(self._index_key(sig, target_context.codegen()))
        if not found or found[0] != self._digest:
            return None
        _, _, (machine_code, _) = found[1][0]
        if b"NRT_" in machine_code:  # it calls Numba's runtime, or its callees do. Other code is spared these 0.3 s.
            target_context.refresh()
        return self._impl.rebuild(target_context, found[1])

    def _save_overload(self, sig: Signature, data: CompileResult) -> None:
        if self._impl.check_cachable(data):
            self._cache_file.save(self._index_key(sig, data.codegen), (self._digest, self._impl.reduce(data)))

    def _open(self, sig: Signature, codegen: CPUCodegen, folder: str) -> None:
        variant = hashlib.sha256(repr(self._index_key(sig, codegen)).encode()).hexdigest()[:12]
        self._cache_file = _CheckedFile(folder, f"{self._label}-{variant}", self._digest)
