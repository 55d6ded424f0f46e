"""What a study refers to and cannot hold as text: stacks of pixel maps, and the user's scenes in Python.

The study has only a digest of each. This process remembers what the digests stand for, and a run tells its workers.
"""

from typing import Any

from fmcore.errors import InputError

_BY_DIGEST: dict[str, Any] = {}


def remember(digest: str, value: Any) -> None:
    _BY_DIGEST[digest] = value


def is_at_hand(digest: str) -> bool:
    return digest in _BY_DIGEST


def recalled(digest: str) -> Any:
    if not is_at_hand(digest):
        raise InputError("a store does not keep a scene's function or its pixels; give them in the study")
    return _BY_DIGEST[digest]
