"""The one place where users' text files are decoded."""

import codecs
from pathlib import Path

from fmcore.errors import InputError

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def require_file(path: Path, max_bytes: int) -> None:
    if not path.is_file():
        raise InputError(f"{path} is not a file" if path.exists() else f"there is no file {path}")
    if (size := path.stat().st_size) > max_bytes:
        raise InputError(f"{path} has {size / 1e6:,.0f} MB, and the limit is {max_bytes / 1e6:,.0f} MB")


def read_text(path: Path, max_bytes: int, fallback: str | None = None) -> str:
    """The file's text with "\\n" line ends. `fallback` decodes what is neither marked nor UTF-8."""
    require_file(path, max_bytes)
    return decoded(path.read_bytes(), path, fallback)


def decoded(raw: bytes, path: Path, fallback: str | None) -> str:
    encoding = _encoding(raw)
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        if fallback is None or encoding != "utf-8":
            line = raw.count(b"\n", 0, error.start) + 1
            raise InputError(f"{path}, line {line}: not {encoding.upper()} text; save it as UTF-8") from None
        text = raw.decode(fallback, errors="replace")
    if "\0" in text:
        raise InputError(f"{path} is not a text file")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _encoding(raw: bytes) -> str:
    for mark, name in _MARKS:
        if raw.startswith(mark):
            return name
    head = raw[:200]
    for name, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > 0.8 * len(high_bytes):
            return name
    return "utf-8"
