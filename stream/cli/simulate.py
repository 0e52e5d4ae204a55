"""`closecall simulate`."""

from datetime import UTC, datetime

import click


def _start(_context: click.Context, _option: click.Parameter, text: str | None) -> datetime | None:
    if text is None:
        return None
    try:
        start = datetime.now(UTC) if text == "now" else datetime.fromisoformat(text)
    except ValueError:
        raise click.BadParameter(f"{text!r} is neither `now` nor a date such as 2026-03-02") from None
    return start.replace(microsecond=0, tzinfo=start.tzinfo or UTC)


@click.command()
@click.option(
    "--out",
    default="-",
    metavar="FILE|DIR|-",
    help="A file (.gz compresses), a folder (ending in / or "
    "existing; a file for each message), or standard output, which is the default.",
)
@click.option("--format", "form", type=click.Choice(["kvn", "xml", "json"]), help="Default: by the suffix, else kvn.")
@click.option("--seed", type=int, help="The same options and seed give the same bytes (default 0).")
@click.option("--events", type=int, help="How many events (default 200).")
@click.option("--messages", type=click.IntRange(min=1), help="Exactly this many messages, in place of --events.")
@click.option(
    "--start",
    callback=_start,
    metavar="DATE|now",
    help="The earliest TCA (default 2026-03-02, UTC). Messages begin a week earlier.",
)
@click.option("--days", type=int, help="Days that the TCAs span (default 7, or one for each 1,000 events).")
@click.option("--satellites", type=int, help="Size of the fleet (default: one for every 5 events a day).")
@click.option("--red-share", type=float, metavar="0..1", help="Enrich: pick this share of events for ending red.")
def simulate(out: str, form: str | None, messages: int | None, **given: object) -> None:
    """Write a seeded archive of simulated CDMs, in order of creation."""
    from closecall.stream.simulation import make_scenario, write_archive

    if messages is not None and given["events"] is not None:
        raise click.UsageError("give --events or --messages, not both")
    scenario = make_scenario({name: value for name, value in given.items() if value is not None}, messages)
    click.echo(write_archive(scenario, messages, out, form), err=True)
