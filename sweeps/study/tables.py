"""What all TOML tables share: strict keys, plain numbers, and errors that name the key and the fix."""

import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from fmcore.errors import InputError, suggestion
from sweeps.study.text import read_text

MAX_FILE_BYTES = 16_000_000
MAX_PROBLEMS_SHOWN = 8
MAX_NAME_LENGTH = 100


def not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise InputError(f"must be a number, not {str(value).lower()}")
    return value


Number = Annotated[float, Field(allow_inf_nan=False), BeforeValidator(not_boolean)]
Whole = Annotated[int, BeforeValidator(not_boolean)]
Length = Annotated[Number, Field(ge=1e-12, le=1e12)]
Coordinate = Annotated[Number, Field(ge=-1e12, le=1e12)]
Point = tuple[Coordinate, Coordinate]


def letters(text: str) -> str:
    """A name without its case and its way of joining words."""
    return re.sub(r"[\s_\-–]", "", text.lower())


def printable_name(name: str, kind: str) -> str:
    if not (0 < len(name) <= MAX_NAME_LENGTH and name.replace("\xa0", " ").isprintable()):
        raise InputError(f"a {kind}'s name needs from 1 to {MAX_NAME_LENGTH} printable characters")
    return name


def one_of(word: Any, choices: Iterable[str], kind: str) -> str:
    """The choice that `word` names, whatever its case and its way of joining words."""
    by_letters = {letters(choice): choice for choice in choices}
    if letters(str(word)) not in by_letters:
        raise InputError(f"unknown {kind} {str(word)[:80]!r}; {suggestion(str(word), by_letters.values())}")
    return by_letters[letters(str(word))]


class Table(BaseModel):
    model_config = ConfigDict(frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, table: Any) -> Any:
        keys = [field.alias or name for name, field in cls.model_fields.items()]
        for key in table if isinstance(table, Mapping) else ():
            if key not in keys:
                raise InputError(f"unknown key {key!r}; {suggestion(str(key), keys)}")
        return table

    @classmethod
    def _formula_names(cls, table: Any) -> tuple[str, ...]:
        """What formulas anywhere in the table may name, beside their own variables."""
        return ()

    @classmethod
    def checked(cls, table: Any, origin: str = "") -> Self:
        """The validated table, or an `InputError` with a line for each problem."""
        try:
            return cls.model_validate(table, context=cls._formula_names(table))
        except ValidationError as error:
            problems = [_describe(problem) for problem in error.errors()[:MAX_PROBLEMS_SHOWN]]
            raise InputError(
                "\n".join(f"{origin}: {line}" if origin else line for line in problems)
            ) from None
        except InputError as error:
            raise InputError(f"{origin}: {error}" if origin else str(error)) from None


@contextmanager
def about(key: str) -> Iterator[None]:
    """Put `key` before the message of an `InputError`."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{key}: {error}") from None


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path, MAX_FILE_BYTES)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        place = re.search(r"line (\d+)", str(error))
        line = f"\n    {text.split(chr(10))[int(place[1]) - 1][:200]}" if place else ""
        hint = "Text needs straight quotes, numbers a decimal point, and a key may appear once."
        raise InputError(f"{path} is not valid TOML: {error}{line}\n{hint}") from None


def _describe(problem: Mapping[str, Any]) -> str:
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in problem["loc"]).lstrip(
        "."
    )
    if problem["type"] == "value_error":
        cause = str(problem["ctx"]["error"])
    elif problem["type"] == "missing":
        cause = "is missing; add it"
    elif problem["type"] in ("model_type", "dict_type"):
        cause = "must be a table of keys and values"
    else:
        wanted = (
            problem["msg"]
            .replace("Input should", "must")
            .replace("Tuple", "the list")
            .replace("tuple", "list")
        )
        cause = f"{wanted}; it is {str(problem['input'])[:60]}"
    return f"{key}: {cause}" if key else cause
