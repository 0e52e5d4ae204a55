"""What a backtest shows, in a few plain sentences. A difference is claimed only where its interval bears it out."""

from closecall.stream.backtest.bootstrap import Json
from closecall.stream.backtest.records import OURS, PERSISTENCE, POOL, PUBLISHED
from closecall.stream.replay.report import counted

USUAL_LEAD_DAYS = 2.0


def percent(share: float) -> str:
    """Never rounded to all or none unless it is so."""
    if 0.9995 <= share < 1 or 0 < share < 0.0005:
        return ">99.9%" if share > 0.5 else "<0.1%"
    return f"{share:.1%}" if 0.99 < share < 1 or 0 < share < 0.095 else f"{share:.0%}"


def main_lead(tables: Json) -> str:
    """Of the lead times that could be scored, the one nearest to two days."""
    return min(tables, key=lambda lead: ("unsupported" in tables[lead], abs(float(lead) - USUAL_LEAD_DAYS)))


def _against(score: Json, baseline: str) -> str:
    """How an error compares with the reference row's."""
    if (ratio := score.get("ratio")) is None:
        return f"where {baseline} made no error"
    if abs(ratio["value"] - 1) < 0.005:
        return f"the same as for {baseline}"
    if ratio["high"] < 1:
        return f"{percent(1 - ratio['value'])} less than for {baseline}"
    if ratio["low"] > 1:
        return f"which is worse: {ratio['value']:.3g} times that of {baseline}"
    return f"not clearly different from {baseline}"


def _cannot(what: str, refusal: Json) -> str:
    why = refusal["unsupported"]
    return f"{what} cannot be scored: {why[0].lower()}{why[1:]}"


def _on_call(section: Json) -> str:
    if not section["events"]:
        return _cannot("Paging", section["load"])
    text = f"closecall would have sent {counted(section['pages'], 'page')}"
    text += f" about {section['paged_events']:,} of {counted(section['events'], 'event')}"
    if "rows" in section["load"] and "value" in (rate := section["load"]["rows"][OURS]["pages_per_satellite_week"]):
        text += f", {rate['value']:.2g} for each satellite and week"
    if "rows" in section["load"]:
        plain = section["load"]["rows"]["red_threshold"]["pages_per_event"]["value"] * section["events"]
        text += f" (a plain threshold at red: {counted(round(plain), 'page')})"
    reds, missed, late = section["reds"], len(section["missed_reds"]), len(section["late_reds"])
    if not reds:
        return f"{text}. No event is known to have ended red, so this says nothing of reds caught."
    text += f". It paged for {reds - missed:,} of {counted(reds, 'red')} by the commit point"
    if late:
        text += f", but for {late:,} only after planning should have begun"
    unseen = sum(not entry["seen_by_deadline"] for entry in section["late_reds"])
    return text + (f" ({unseen:,} had no CDM by then)." if unseen else ".")


def _actions(tables: Json) -> str:
    table = tables[lead := main_lead(tables)]
    if "unsupported" in table:
        return _cannot("The advice", table)
    ours, text = table["rows"][OURS], f"At {lead} d before TCA it "
    if "value" in (cleared := ours["greens_cleared"]):
        text += f"cleared {percent(cleared['value'])} of {counted(cleared['count'], 'green')} and "
    caught = sum(table["counts"][action]["red"] for action in ("plan", "execute"))
    if not table["reds"]:
        flagged = counted(round(ours["flagged"]["value"]), "event")
        return f"{text}advised a plan or a burn for {flagged}. No event seen by then ended red."
    text += f"advised a plan or a burn for {caught:,} of {counted(table['reds'], 'red')}"
    if "value" not in (more := table["more_reds_than_matched"]):
        return f"{text}, too few to give a rate."
    verdict = "more than" if more["low"] > 0 else "fewer than" if more["high"] < 0 else "not clearly different from"
    matched = caught - more["value"]
    return f"{text}. That is {verdict} the {matched:,.0f} of a fixed Pc threshold that flags as many events."


def _pc_forecast(tables: Json) -> str:
    table = tables[lead := main_lead(tables)]
    if "unsupported" in table:
        return _cannot("The Pc forecast", table)
    rows = table["rows"]
    pool, base_rate = rows[POOL], rows["base_rate"]["crps"]["value"]
    # Where risk mostly vanishes, persistence is the easier baseline to beat.
    harder = f" The base rate alone erred by {base_rate:.1f}." * (base_rate < rows[PERSISTENCE]["crps"]["value"])
    return (
        f"From {lead} d, the forecast of the final Pc erred by {pool['crps']['value']:.1f} decades (CRPS), "
        f"{_against(pool['crps'], 'assuming that Pc stays as it is')}.{harder} "
        f"Its 90% interval held {percent(pool['coverage']['value'])} of outcomes."
    )


def _next_cdm(section: Json) -> str:
    if "unsupported" in (table := section["gap"]):
        return _cannot("The time of the next CDM", table)
    ours = table["rows"][OURS]
    return (
        f"The time of the next CDM was off by {24 * ours['mae_days']['value']:.1f} hours on average, "
        f"{_against(ours['mae_days'], f'the {PUBLISHED} model')}. "
        f"Its 90% window held {percent(ours['coverage']['value'])} of arrivals."
    )


def summarise(metrics: Json) -> list[str]:
    parts = {"on_call": _on_call, "actions": _actions, "pc_forecast": _pc_forecast, "next_cdm": _next_cdm}
    return [sentence(metrics[section]) for section, sentence in parts.items() if section in metrics]
