"""Checkpoints: the results of a long job's finished tasks, saved so that the job can be resumed.

They are kept in the user's cache folder, and are valid only for the software that wrote them.
"""

import functools
import hashlib
import pickle
from importlib import metadata
from pathlib import Path
from typing import Any

from epihelm.runtime import cache
from epihelm.version import __version__

# What `Checkpoint.load` returns for a task with no saved result. None could be a result.
MISSING: Any = object()
_MAX_AGE_SECONDS = 30 * 24 * 3600
_FOLDER = "unfinished"


@functools.cache
def software_fingerprint() -> str:
    """Identify the code that a result depends on: epihelm's source and the numerical libraries.

    The source is hashed because two different checkouts can have the same version number.
    """
    digest, package = hashlib.sha256(), Path(__file__).parents[1]
    for source in sorted(package.rglob("*.py"), key=lambda path: path.relative_to(package).parts):
        digest.update(source.read_bytes().replace(b"\r\n", b"\n"))
    libraries = (
        f"{name} {metadata.version(name)}" for name in ("numpy", "numba", "scipy", "pandas")
    )
    return f"epihelm {__version__} ({digest.hexdigest()[:8]}), {', '.join(libraries)}"


class Checkpoint:
    """The saved results of one job, which `identity` must distinguish from every other job.

    Creating a checkpoint deletes any that have not changed for 30 days.
    """

    def __init__(self, identity: str) -> None:
        name = hashlib.sha256(
            f"{software_fingerprint()}\n{identity}".encode(errors="replace")
        ).hexdigest()
        self.folder = f"{_FOLDER}/{name}"
        cache.discard_older(_FOLDER, _MAX_AGE_SECONDS)

    def load(self, name: str) -> Any:
        """The result saved under `name`, or `MISSING` if there is no sound one."""
        cached = cache.load(f"{self.folder}/{name}")
        return pickle.loads(cached.content) if cached else MISSING

    def save(self, name: str, result: object) -> None:
        cache.store(f"{self.folder}/{name}", pickle.dumps(result))

    def discard(self) -> None:
        cache.discard(self.folder)
