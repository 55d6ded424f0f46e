"""The places that a user names."""

import os
import re
from pathlib import Path

from fmcore.errors import InputError

Location = str | os.PathLike[str]
# A `Path` has already made one slash of the two. A single letter is a drive.
_URL = re.compile(r"\s*(\w+::)*[a-zA-Z][\w+.\-]+:[/\\]")


def local_path(location: Location) -> Path:
    """With ~ expanded. A URL is refused, since it would name a local folder such as `s3:`."""
    if _URL.match(text := os.fspath(location)):
        typed = re.sub(":/+", "://", text, count=1)
        raise InputError(
            f"{typed} is a URL, and fmsweep needs a file system: a store relies on locks and on renaming. Give a "
            "path on a local or a mounted disk, and copy the files from or to there"
            + (f"; the local {text} is {Path(text).absolute()}" if os.path.lexists(text) else "")
        )
    return Path(text).expanduser()
