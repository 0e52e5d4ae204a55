"""`closecall pc`."""

import re
from typing import TYPE_CHECKING, Any

import click

from closecall.schemas.errors import ClosecallError, printable
from closecall.stream.cli.options import with_settings

if TYPE_CHECKING:
    from closecall.models.collision import Collision
    from closecall.schemas.cdm import Cdm
    from closecall.schemas.settings import Settings

_ROW = "{:<10} {:<10} {:<10} {:<10} {:>9} {:>6}  {}"
_HEADER = _ROW.format("Pc", "computed", "reported", "maximum", "miss m", "HBR m", "source and flags")


@click.command()
@click.argument("paths", nargs=-1, required=True, metavar="FILE...")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object a line.")
@with_settings("radius", "reading")
def pc(settings: "Settings", paths: tuple[str, ...], as_json: bool) -> None:
    """Compute the collision probability of each CDM.

    FILE is a file, a folder, or - for standard input. The first column is the Pc that decisions would use. The maximum
    is the highest Pc that any scaling of the covariance gives.
    """
    import json

    from closecall.models.collision import collision_probability
    from closecall.schemas.cdm import Cdm
    from closecall.schemas.readers import Skipped, read_paths

    any_read = False
    for item in read_paths(paths, settings.reading):
        if not isinstance(item, Cdm):
            verb = "Skipped" if isinstance(item, Skipped) else "Rejected"
            click.echo(printable(f"{verb} {item.source}: {item.cause}"), err=True)
            continue
        collision = collision_probability(item, _radius_m(item, settings))
        if not (any_read or as_json):
            click.echo(_HEADER)
        click.echo(json.dumps(_record(item, collision)) if as_json else _row(item, collision))
        any_read = True
    if not any_read:
        raise ClosecallError(f"no CDM could be read from {', '.join(paths[:3])}{', ...' if len(paths) > 3 else ''}")


def _radius_m(cdm: "Cdm", settings: "Settings") -> float | None:
    """The radius that the engine would be set to. Importing the engine to ask would slow the command's start."""
    named = [body.id for body in cdm.objects if body.id in settings.satellites or body.id in settings.own_satellites]
    radii_m = [settings.policy_of(id_).hbr_m for id_ in named] or [settings.hbr_m]
    return max(filter(None, radii_m), default=None)


def _record(cdm: "Cdm", collision: "Collision") -> dict[str, Any]:
    return {
        "file": re.sub(r"(:\d+){1,2}$", "", cdm.source),
        "source": cdm.source,
        "message_id": cdm.message_id,
        "pc": collision.pc,
        "pc_computed": collision.pc_computed,
        "pc_reported": collision.pc_reported,
        "pc_max": collision.pc_max,
        "miss_m": collision.miss_m,
        "hbr_m": collision.hbr_m,
        "hbr_source": collision.hbr_source,
        "flags": cdm.flags + collision.flags,
    }


def _row(cdm: "Cdm", collision: "Collision") -> str:
    others = collision.pc_computed, collision.pc_reported, collision.pc_max
    return _ROW.format(
        "unknown" if collision.pc is None else f"{collision.pc:.3e}",
        *("-" if value is None else f"{value:.3e}" for value in others),
        "-" if collision.miss_m is None else f"{collision.miss_m:.0f}",
        f"{collision.hbr_m:.4g}",
        printable(f"{cdm.source}  {', '.join(cdm.flags + collision.flags)}").rstrip(),
    )
