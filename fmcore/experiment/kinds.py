"""The kinds of data that an experiment can record."""

from fmcore.errors import InputError, suggestion

MODULUS, FIELD, FAR_FIELD, FAR_MODULUS = "modulus", "field", "far_field", "far_modulus"
KINDS = {
    MODULUS: "the modulus of the total field",
    FIELD: "the total field with its phase",
    FAR_FIELD: "the far field with its phase",
    FAR_MODULUS: "the modulus of the far field",
}
WITH_PHASE, AT_INFINITY = (FIELD, FAR_FIELD), (FAR_FIELD, FAR_MODULUS)


def require_kind(kind: object) -> None:
    if not isinstance(kind, str) or kind not in KINDS:
        raise InputError(f"unknown kind of data {kind!r}; {suggestion(str(kind), KINDS)}")


def in_words(kind: str) -> str:
    return f"{kind!r} ({KINDS[kind]})"
