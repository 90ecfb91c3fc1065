"""Which code this is, more finely than the version number tells."""

import hashlib
from functools import cache
from pathlib import Path


@cache
def source_digest() -> str:
    """12 hex digits of the package's Python files, the same on every system."""
    root = Path(__file__).parents[1]
    hasher = hashlib.sha256()
    for path in sorted(root.rglob("*.py"), key=Path.as_posix):
        hasher.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return hasher.hexdigest()[:12]
