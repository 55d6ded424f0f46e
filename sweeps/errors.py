"""Trouble that is not the input's fault."""


class RunError(RuntimeError):
    """A run had to stop, as on a full disk. What was finished is kept, and the same command resumes it."""


def summary(error: BaseException) -> str:
    """An exception as the one line that is kept with a failed cell."""
    return " ".join(f"{type(error).__name__}: {error}".split())[:500]
