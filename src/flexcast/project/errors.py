"""Finding flexcast's error inside Kedro's wrappers, and showing it without a traceback."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

import click
from kedro.io import DatasetError
from kedro.io.core import VersionNotFoundError
from pyarrow import ArrowInvalid

from flexcast.core.errors import FlexcastError, LostAnswerError, StorageError

_LOST_EXIT_CODE = 3  # click takes 2 for a mistyped command
# A worker of Kedro's ParallelRunner sends the causes of an error only as the text of their traceback.
_IN_WORKER = re.compile(r"^flexcast\.core\.errors\.\w+: (.+)$", re.MULTILINE)
_UNSAVED_IN_WORKER = re.compile(r"^[\w.]*(?:VersionNotFoundError|FileNotFoundError|ArrowInvalid): (.+)$", re.MULTILINE)


def exit_code_of(error: FlexcastError | None) -> int:
    """Give the exit code of a run that ended with `error`, or with none."""
    return 0 if error is None else _LOST_EXIT_CODE if isinstance(error, LostAnswerError) else 1


def flexcast_error_in(error: BaseException) -> FlexcastError | None:
    """Find the error that the user can put right among the causes of `error`. A bug has none."""
    causes = [error]
    while causes[-1].__cause__:
        causes.append(causes[-1].__cause__)
    if ours := next((cause for cause in causes if isinstance(cause, FlexcastError)), None):
        return ours
    if not isinstance(error, DatasetError):
        return None
    dataset = str(error).partition(": ")[0]
    if ours_in_worker := _IN_WORKER.search(reason := str(causes[-1])):
        return StorageError(ours_in_worker[1])
    if unsaved := _UNSAVED_IN_WORKER.search(reason):
        reason = unsaved[1]
    if unsaved or isinstance(causes[-1], VersionNotFoundError | FileNotFoundError | ArrowInvalid):
        return StorageError(
            f"The dataset {dataset} is not saved, or is damaged: {reason}. Run the whole pipeline that makes it "
            "once, without --tags and with the same output_dir."
        )
    if isinstance(causes[-1], OSError):
        return StorageError(
            f"The dataset {dataset} cannot be read or written: {causes[-1]}. Free some space, or set output_dir to a "
            "folder that you can write to. The published results are untouched."
        )
    return None


@contextmanager
def plain_errors() -> Iterator[None]:
    """Raise flexcast's error in place of Kedro's wrappers. On the command line, show it with no traceback."""
    try:
        yield
    except Exception as error:
        if (cause := flexcast_error_in(error)) is None:
            raise
        if click.get_current_context(silent=True) is None:
            raise cause from None
        shown = click.ClickException(str(cause))
        vars(shown)["exit_code"] = exit_code_of(cause)
        raise shown from None
