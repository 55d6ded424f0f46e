"""The studies that ship with fmsweep."""

from pathlib import Path

FOLDER = Path(__file__).parent.parent / "studies"


def studies() -> dict[str, str]:
    """The text of each bundled study file, by name."""
    return {path.stem: path.read_text(encoding="utf-8") for path in sorted(FOLDER.glob("*.toml"))}
