"""The command line: thin commands over the public functions. Only this package prints."""

# Anything slow to import waits until Ctrl-C can be answered.
import atexit
import contextlib
import gc
import io
import os
import signal
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from epihelm.errors import InputError

_NO_RESOURCES, _BAD_INPUT, _SIGNAL_BASE = 1, 2, 128
# With less address space than this left, a library or a thread may fail to load or to start.
_MIN_FREE_BYTES = 500e6
_ALLOCATIONS_PER_COLLECTION = 20_000


class _OutputError(Exception):
    """Standard output cannot be written."""


class _Output(io.TextIOWrapper):
    """Standard output, with failures that can be told from those of any other file."""

    def write(self, text: str) -> int:
        with self._watched():
            return super().write(text)

    def flush(self) -> None:
        with self._watched():
            super().flush()

    @contextlib.contextmanager
    def _watched(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            # What is left in the buffer must go somewhere, or Python complains again as it exits.
            with Path(os.devnull).open("wb") as nowhere:
                os.dup2(nowhere.fileno(), self.fileno())
            if isinstance(error, BrokenPipeError):
                raise
            raise _OutputError(error.strerror) from None


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    if isinstance(sys.stderr, io.TextIOWrapper):
        sys.stderr.reconfigure(errors="backslashreplace")
    received: list[int] = []
    try:
        with _interrupted_by_signals(received), _collecting_garbage_seldom(), _watching_output():
            _run(arguments)
    except BrokenPipeError:
        pass  # The reader, such as `head`, has had enough.
    except _OutputError as error:
        return _fail(
            f"The standard output could not be written ({error}). Make room, or send it elsewhere.",
            _NO_RESOURCES,
        )
    except (Exception, KeyboardInterrupt) as error:
        # A library that is interrupted as it loads may raise an error of its own instead.
        if received or isinstance(error, KeyboardInterrupt):
            status = _SIGNAL_BASE + (received or [signal.SIGINT])[0]
            return _fail("Interrupted. Nothing is half written.", status)
        if isinstance(error, InputError):
            return _fail(str(error), _BAD_INPUT)
        if not _is_out_of_memory(error):
            raise
        return _fail(
            "There is not enough memory. Raise any limit on it, such as ulimit -v, or give fewer "
            "--workers, --replicates or regions.",
            _NO_RESOURCES,
        )
    return 0


def _run(arguments: Sequence[str] | None) -> None:
    from cyclopts import CycloptsError

    from epihelm.cli.commands import app

    try:
        app(arguments, print_error=False, exit_on_error=False, result_action="return_value")
    except CycloptsError as error:
        raise InputError(f"{error} Add --help to see how the command is used.") from None


@contextlib.contextmanager
def _watching_output() -> Iterator[None]:
    # Python gives None for a stream that was closed. A write to this one fails as that would.
    stream = sys.stdout or os.fdopen(os.open(os.devnull, os.O_RDONLY), "w")
    if not isinstance(stream, io.TextIOWrapper):
        yield
        return
    stream.flush()
    output = _Output(
        stream.buffer,
        stream.encoding,
        errors="backslashreplace",
        line_buffering=stream.line_buffering or stream.write_through,
    )
    with contextlib.ExitStack() as stack:
        stack.callback(output.detach)  # Otherwise it would close the stream.
        stack.callback(output.flush)
        stack.enter_context(contextlib.redirect_stdout(output))
        yield


@contextlib.contextmanager
def _interrupted_by_signals(received: list[int]) -> Iterator[None]:
    """Treat a scheduler's request to stop as Ctrl-C, so that a write is rolled back."""

    def interrupt(number: int, _frame: object) -> None:
        received.append(number)
        raise KeyboardInterrupt

    with contextlib.ExitStack() as restore:
        for number in (signal.SIGINT, signal.SIGTERM):
            if signal.getsignal(number) not in (signal.SIG_IGN, None):
                with contextlib.suppress(ValueError):  # Only the main thread has signals.
                    restore.callback(signal.signal, number, signal.signal(number, interrupt))
        yield


@contextlib.contextmanager
def _collecting_garbage_seldom() -> Iterator[None]:
    """The libraries hold many objects, and searching those for cycles slows the start and exit."""
    thresholds = gc.get_threshold()
    gc.set_threshold(_ALLOCATIONS_PER_COLLECTION)
    atexit.register(gc.freeze)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


def _is_out_of_memory(error: BaseException) -> bool:
    try:
        from epihelm.runtime.memory import free_address_space
    except (MemoryError, ImportError):
        return True
    return isinstance(error, MemoryError) or free_address_space() < _MIN_FREE_BYTES


def _fail(message: str, status: int) -> int:
    sys.stderr.write(f"epihelm: {message}\n")
    return status
