"""The command line: thin commands over the public functions. Only this package prints."""

import io
import os
import sys
from collections.abc import Sequence

from cyclopts import CycloptsError

from epihelm.cli.commands import app
from epihelm.errors import InputError

_BAD_INPUT, _INTERRUPTED = 2, 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(arguments, print_error=False, exit_on_error=False, result_action="return_value")
        sys.stdout.flush()
    except CycloptsError as error:
        return _fail(f"{error} Add --help to see how the command is used.", _BAD_INPUT)
    except InputError as error:
        return _fail(str(error), _BAD_INPUT)
    except BrokenPipeError:
        # The reader, such as `head`, has had enough. Python would complain again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except KeyboardInterrupt:
        return _fail("Interrupted. Earlier results are as they were.", _INTERRUPTED)
    return 0


def _fail(message: str, status: int) -> int:
    sys.stderr.write(f"epihelm: {message}\n")
    return status
