"""How a command ends: signals and expected failures become a message and an exit status."""

import gc
import io
import os
import signal
import sys
import warnings
from contextlib import suppress
from types import FrameType
from typing import Any, NoReturn

import click

from sweeps.errors import RunError

WORK_FAILED, BAD_INPUT = 1, 2
HANGUP = getattr(signal, "SIGHUP", None)


def show_warnings_plainly() -> None:
    """As sentences, without the source line that gave them."""
    warnings.showwarning = lambda message, *_, **__: click.echo(f"Warning: {message}.", err=True)


class _Stopped(KeyboardInterrupt):
    """A signal asked the program to end."""


def _stop(number: int, frame: FrameType | None) -> None:
    for stopping in (signal.SIGINT, signal.SIGTERM):  # a second signal ends it at once
        signal.signal(stopping, signal.SIG_DFL)
    if HANGUP:  # the shell and the terminal each send one
        signal.signal(HANGUP, signal.SIG_IGN)
    raise _Stopped(number)


def exit_with(message: str, status: int) -> NoReturn:
    with suppress(OSError):  # the terminal may be gone
        click.echo(message, err=True)
    sys.exit(status)


class Commands(click.Group):
    def main(self, *arguments: Any, **options: Any) -> Any:
        """Output that is redirected on Windows has a code page, which lacks letters such as π."""
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")
        return super().main(*arguments, **options)

    def invoke(self, context: click.Context) -> Any:
        """Run a command, with every expected failure as a message and an exit status."""
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # on small matrices, more threads only wait
        gc.set_threshold(100_000)  # collecting during the imports would take a fifth of their time
        signal.signal(signal.SIGINT, _stop)
        signal.signal(signal.SIGTERM, _stop)
        if HANGUP and signal.getsignal(HANGUP) != signal.SIG_IGN:  # as it is under nohup
            signal.signal(HANGUP, _stop)
        try:
            return super().invoke(context)
        except _Stopped as stop:
            resumes = (
                " Finished work is kept; the same command resumes it."
                if context.invoked_subcommand == "run"
                else ""
            )
            exit_with(f"Stopped.{resumes}", 128 + stop.args[0])
        except BrokenPipeError:
            raise
        except (RunError, OSError, MemoryError) as error:
            exit_with(f"Error: {str(error) or 'out of memory'}", WORK_FAILED)
        except ValueError as error:
            from fmcore.errors import InputError

            if not isinstance(error, InputError):
                raise
            exit_with(f"Error: {error}", BAD_INPUT)
        finally:
            gc.freeze()  # spares the collection at exit
