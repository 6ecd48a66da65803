"""The disk cache of machine code.

An entry is a SHA-256 digest, a line of JSON and an object file. The digest covers the key and both
parts, so a damaged, truncated or misplaced entry reads as a miss. Entries appear by an atomic
rename, so processes may fill the cache at the same time. The folder can be deleted at any moment.
"""

from __future__ import annotations

import contextlib
import functools
import hashlib
import json
import os
from pathlib import Path
from typing import Any, NamedTuple


class Entry(NamedTuple):
    facts: dict[str, Any]
    code: bytes


def folder() -> Path:
    if chosen := os.environ.get("MINISPICE_CACHE"):
        return Path(chosen)
    import platformdirs

    return platformdirs.user_cache_path("minispice")


@functools.cache
def _digest_of(path: Path) -> bytes:
    digest = hashlib.sha256()
    for file in sorted(path.rglob("*.py")) if path.is_dir() else [path]:
        digest.update(file.name.encode() + b"\0" + file.read_bytes())
    return digest.digest()


def source_digest(*paths: Path) -> str:
    """A hash of these Python files, of these folders at every depth, and of the compiler itself."""
    return hashlib.sha256(b"".join(map(_digest_of, (Path(__file__).parent, *paths)))).hexdigest()


def _path(key: str) -> Path:
    return folder() / (hashlib.sha256(key.encode()).hexdigest()[:32] + ".bin")


def _seal(key: str, body: bytes) -> bytes:
    return hashlib.sha256(key.encode() + b"\0" + body).digest()


def read(key: str) -> Entry | None:
    try:
        data = _path(key).read_bytes()
    except OSError:
        return None
    seal, body = data[:32], data[32:]
    if seal != _seal(key, body):
        return None
    facts, _, code = body.partition(b"\n")
    return Entry(json.loads(facts), code)


def write(key: str, entry: Entry) -> bool:
    """Store an entry, and say whether that was possible."""
    body = json.dumps(entry.facts).encode() + b"\n" + entry.code
    path = _path(key)
    draft = path.with_suffix(f".{os.urandom(8).hex()}.tmp")
    try:
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        draft.write_bytes(_seal(key, body) + body)
        draft.replace(path)
    except OSError:
        with contextlib.suppress(OSError):
            draft.unlink()
        return False
    return True
