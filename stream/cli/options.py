"""The flags that commands share. Each decorator hands its command one `settings` argument."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import click

Command = Callable[..., None]

# A group's flags: the flag, the setting's path, and click's arguments.
_GROUPS: dict[str, list[tuple[str, str, dict[str, Any]]]] = {
    "radius": [("--hbr", "hbr_m", {"type": float, "metavar": "M", "help": "Combined hard-body radius in metres."})],
    "policy": [
        ("--red", "red_pc", {"type": float, "metavar": "PC", "help": "Red threshold (default 1e-4)."}),
        ("--high", "high_pc", {"type": float, "metavar": "PC", "help": "High-risk threshold (default 1e-6)."}),
        ("--yellow", "yellow_pc", {"type": float, "metavar": "PC", "help": "Yellow threshold (default 1e-7)."}),
        ("--commit-days", "commit_days", {"type": float, "metavar": "D", "help": "Days before TCA (default 0.5)."}),
        ("--own", "own_satellites", {"metavar": "ID,...", "help": "Your satellites. Only their events alert."}),
    ],
    "model": [("--model", "model", {"metavar": "FILE", "help": "A file from `closecall fit`, or `published`."})],
    "reading": [
        ("--columns", "reading.columns", {"metavar": "KEY=NAME,...", "help": "A table's own names for CDM keys."}),
        ("--date-order", "reading.date_order", {"type": click.Choice(["dmy", "mdy"]), "help": "Settles 03/04/2026."}),
        (
            "--decimal-mark",
            "reading.decimal_mark",
            {"type": click.Choice(["point", "comma", "both"]), "help": "Settles 1,234."},
        ),
        ("--encoding", "reading.encoding", {"metavar": "NAME", "help": "Code page of text that is not Unicode."}),
    ],
    "kafka": [
        ("--kafka", "kafka.bootstrap_servers", {"metavar": "HOST:PORT", "help": "Kafka's bootstrap servers."}),
        ("--prefix", "kafka.prefix", {"metavar": "TEXT", "help": "Topic prefix (default `closecall.`)."}),
    ],
    "redis": [("--redis", "redis.url", {"metavar": "URL", "help": "Redis address, without its password."})],
}


def with_settings(*groups: str) -> Callable[[Command], Command]:
    """Add `--config` and the flags of the named groups."""
    flags = [flag for group in groups for flag in _GROUPS[group]]

    def decorate(command: Command) -> Command:
        @wraps(command)
        def run(config: str | None, **arguments: Any) -> None:
            from closecall.schemas.settings import load_settings

            overrides: dict[str, Any] = {}
            for _, path, _ in flags:
                table, _, key = path.rpartition(".")
                if (value := arguments.pop(path.replace(".", "_"))) is not None:
                    (overrides.setdefault(table, {}) if table else overrides)[key] = value
            command(settings=load_settings(config, **overrides), **arguments)

        decorated: Command = run
        for flag, path, arguments in reversed(flags):
            decorated = click.option(flag, path.replace(".", "_"), **arguments)(decorated)
        config = click.option("--config", metavar="FILE", envvar="CLOSECALL_CONFIG", help="Settings file (TOML).")
        return config(decorated)

    return decorate
