"""`closecall`: finds each command in the module of its name, and turns expected faults into one line."""

import atexit
import gc
from importlib import import_module
from typing import Any

import click

from closecall.schemas.errors import ClosecallError, printable

COMMANDS = (
    "replay",
    "pc",
    "backtest",
    "fit",
    "simulate",
    "worker",
    "relay",
    "publish",
    "tail",
    "feed",
    "page",
    "board",
)


class Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = getattr(import_module(f"closecall.stream.cli.{cmd_name}"), cmd_name)
        return command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            raise  # click ends quietly on it
        except ClosecallError as error:
            raise click.ClickException(printable(str(error))) from error
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            raise click.ClickException(printable(f"{place}{error.strerror or error}")) from error


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="closecall")
def main() -> None:
    """Follow satellite conjunctions: how urgent, where Pc is heading, and when the next CDM comes."""
    # Left alone, the collector takes as long over numba's start as all the rest does, and as long again at exit.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
