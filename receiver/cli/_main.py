"""The `gnssrx` command. Its subcommands import the receiver only when they run."""

import atexit
import gc
import logging
import os
import sys
from typing import Any

import click

from receiver import __version__
from receiver._errors import InputError, NoFixError
from receiver.cli import _batch, _inspect, _postprocess, _receive, _results, _simulate, _snapshot
from receiver.cli._terminal import NoteHandler, note

_OBJECTS_BETWEEN_COLLECTIONS = 50_000


class _Group(click.Group):
    def invoke(self, context: click.Context) -> Any:
        try:
            return super().invoke(context)
        except InputError as error:
            note(f"Error: {error}")
            sys.exit(2)
        except NoFixError as error:
            note(str(error))
            sys.exit(1)
        except KeyboardInterrupt as stop:
            note(f"Interrupted. {stop}".strip())
            sys.exit(130)

    def list_commands(self, context: click.Context) -> list[str]:
        return list(self.commands)


@click.group(
    "gnssrx",
    cls=_Group,
    commands=[
        _receive.run,
        _batch.batch,
        _receive.acquire,
        _snapshot.snapshot,
        _inspect.inspect,
        _postprocess.decode,
        _postprocess.solve,
        _results.report,
        _simulate.simulate,
        _simulate.demo,
    ],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="gnssrx")
def main() -> None:
    """A Galileo and GPS receiver for recorded RF files. Try `gnssrx demo`.

    Exit status: 0 a result, 1 nothing found, 2 bad input.
    """
    # Our matrices are tiny, and idle BLAS threads spin on the cores that the channels need.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")  # the search for them is slow
    # Importing makes many objects and no garbage, and collecting at exit is of no use.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    logger = logging.getLogger("receiver")
    logger.setLevel(logging.INFO)
    logger.handlers = [NoteHandler()]
