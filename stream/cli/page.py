"""`closecall page`."""

from typing import TYPE_CHECKING

import click

from closecall.stream.cli.options import with_settings

if TYPE_CHECKING:
    from closecall.schemas.settings import Settings


@click.command()
@click.option("--dry-run", is_flag=True, help="Print what would be sent. Sends, commits and remembers nothing.")
@click.option("--test", is_flag=True, help="Send one marked test alert to each sink, and exit.")
@click.option("--failures", is_flag=True, help="Print what could not be delivered, as JSON lines, and exit.")
@with_settings("kafka", "redis")
def page(settings: "Settings", dry_run: bool, test: bool, failures: bool) -> None:
    """Send alerts to PagerDuty, Alertmanager, webhooks, chat, SMS and mail."""
    import json

    from closecall.stream.paging.pager import recorded_failures, run_pager
    from closecall.stream.paging.trial import send_tests

    show = click.echo if dry_run else None
    if failures:
        if test or dry_run:
            raise click.UsageError("--failures goes with neither --test nor --dry-run")
        for failure in recorded_failures(settings):
            click.echo(json.dumps(failure))
    elif test:
        failed = []
        for sink, fault in send_tests(settings, show):
            if not dry_run:
                click.echo(f"{sink}: {'accepted' if fault is None else f'FAILED: {fault}'}")
            failed += [] if fault is None else [sink]
        if failed:
            raise click.ClickException(f"the test alert did not reach {', '.join(failed)}")
    else:
        run_pager(settings, show)
