"""The disk cache of compiled kernels, which can only ever save time.

A file that is stale, damaged or unreadable is compiled again, and one that cannot be written is
left out. Each file begins with a digest of its contents and of the source that it was made from,
because loading damaged machine code ends the process without an exception.
"""

import contextlib
import hashlib
import io
import os
import pickle
import sys
import uuid
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from ctmodels._numerics.stamp import stamp

_DIGEST_BYTES = hashlib.sha256().digest_size
_ARRAY_COMPILERS = ("numba.np.arraymath", "numba.np.arrayobj", "numba.np.linalg")


class KernelCache(FunctionCache):
    """numba's choice of folder and its serialisation, with files that check themselves."""

    def __init__(self, function: Any, options: str) -> None:
        super().__init__(function)
        self._cache_file: Any = _Files(Path(self.cache_path), function, options)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Return a stored kernel, or None.

        numba's own method first imports all that it could compile, and SciPy's linear algebra with
        it. That takes longer than a whole fit, and stored machine code needs only numba's memory
        manager. If there is something to compile after all, the compiler imports the rest.
        """
        rtsys.initialize(target_context)
        return self._load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        """Store a compiled kernel, if the disk allows."""
        with contextlib.suppress(OSError):
            super().save_overload(sig, data)


class _Unpickler(pickle.Unpickler):
    """Loads a kernel without importing the parts of numba that compiled its array functions.

    For each function inside a kernel, numba imports its module so as to have its global names.
    Machine code never reads those, and one ``x.sum()`` would bring in SciPy's linear algebra.
    """

    def find_class(self, module: str, name: str) -> Any:
        found = super().find_class(module, name)
        if (module, name) != ("numba.core.environment", "_rebuild_env"):
            return found
        return lambda home, *rest: found("numba" if home in _ARRAY_COMPILERS else home, *rest)


class _Files:
    """One file for each signature and processor. A newer build replaces the older one."""

    def __init__(self, folder: Path, function: Any, options: str) -> None:
        self.folder, self.function, self.options = folder, function, options

    def load(self, key: Any) -> Any:
        try:
            content = self._path(key).read_bytes()
        except OSError:
            return None
        digest, payload = content[:_DIGEST_BYTES], content[_DIGEST_BYTES:]
        if digest != self._digest(payload):
            return None
        try:
            stored_key, data = _Unpickler(io.BytesIO(payload)).load()
        except (ImportError, AttributeError):  # the class of an argument has moved
            return None
        return data if stored_key == key else None

    def save(self, key: Any, data: Any) -> None:
        payload, path = dumps((key, data)), self._path(key)
        scratch = path.with_suffix(f".{uuid.uuid4().hex[:8]}.tmp")
        try:
            scratch.write_bytes(self._digest(payload) + payload)
            os.replace(scratch, path)
        finally:
            scratch.unlink(missing_ok=True)

    def flush(self) -> None:
        for path in self.folder.glob(f"{self._stem()}-*.nbc"):
            path.unlink(missing_ok=True)

    def _stem(self) -> str:
        return f"{Path(self.function.__code__.co_filename).stem}.{self.function.__name__}"

    def _path(self, key: Any) -> Path:
        signature, processor, (_, closure) = key
        build = (self.function.__qualname__, signature, processor, closure, sys.version_info[:2])
        tag = hashlib.sha256(repr(build).encode()).hexdigest()[:12]
        return self.folder / f"{self._stem()}-{tag}.nbc"

    def _digest(self, payload: bytes) -> bytes:
        # Taken at the first call and not at import, when later names are not yet defined.
        source = (stamp(self.function), self.options, numba.__version__, np.__version__)
        return hashlib.sha256(repr(source).encode() + payload).digest()
