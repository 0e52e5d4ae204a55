"""The bounds on an action that no fit may override."""

from closecall.models.observation import Limits
from closecall.schemas.outputs import DISMISS, EXECUTE, MONITOR, PLAN, PREPARE

FINAL_DAYS = 1.0  # before the commit point: from here a red Pc needs a plan, and may need a burn
NO_DISMISSAL_DAYS = 3.0  # before TCA


def apply_rules(
    action: int,
    days_to_tca: float,
    limits: Limits,
    *,
    red: bool,
    red_either: bool,
    unknown: bool,
    diluted: bool,
    slow: bool,
) -> int:
    """The allowed action nearest to `action`.

    `red` is of the Pc that decisions use; `red_either`, of the computed or the reported one.
    """
    final = days_to_tca <= round(limits.commit_days + FINAL_DAYS, 9)
    if red or red_either:
        least = PLAN if final else PREPARE
    elif unknown or diluted or slow or days_to_tca >= NO_DISMISSAL_DAYS:
        least = MONITOR
    else:
        least = DISMISS
    most = EXECUTE if red and final and not unknown else PLAN
    return min(max(action, least), most)
