"""Scores of the forecast from geometry alone, beside those of persistence."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from closecall.models.distribution import quantile
from closecall.models.encounter import sigmas_of
from closecall.models.geometry import GeometryModel
from closecall.models.history import Archive
from closecall.models.observation import Limits
from closecall.models.outcomes import last_known, reaches
from closecall.models.scores import crps
from closecall.schemas.model import ModelFile

HORIZON_DAYS = 2.0


def score_geometry(archives: Sequence[Archive], model: ModelFile, limits: Limits) -> dict[str, float]:
    """Forecasts over two days, to the commit point or as near to it as an archive goes. Empty without cases.

    A case is a track that had another covariance in that time. Sigma errors are mean absolute ones, in decades.
    """
    geometry, cases = GeometryModel(model.geometry), []
    for archive in archives:
        target_days = max(limits.commit_days, 0.0 if archive.real_clock else round(archive.least_days_to_tca, 1))
        for event in archive.events:
            for updates in event.tracks.values() if reaches(archive, event, target_days) else ():
                known, final = last_known(updates, target_days + HORIZON_DAYS), last_known(updates, target_days)
                if not (known and known.encounter and final and final.encounter) or final is known:
                    continue
                so_far = (update for update in updates if update.time_s <= known.time_s)
                state = reduce(geometry.update, so_far, geometry.start())
                forecast = geometry.predict(state, limits._replace(commit_days=target_days))
                sigmas_m = geometry.sigmas_at(state, final.days_to_tca)
                if forecast is None or sigmas_m is None or known.log10_pc is None or final.log10_pc is None:
                    continue
                masses, outcome, final_m = forecast.distribution, final.log10_pc, sigmas_of(final.encounter)
                cases.append(
                    (
                        crps(masses, outcome),
                        abs(known.log10_pc - outcome),
                        quantile(masses, 0.05) <= outcome <= quantile(masses, 0.95),
                        np.abs(np.log10(sigmas_m / final_m)).mean(),
                        np.abs(np.log10(sigmas_of(known.encounter) / final_m)).mean(),
                    )
                )
    if not cases:
        return {}
    names = "crps", "crps_persistence", "coverage_90", "sigma_error", "sigma_error_persistence"
    return {"cases": float(len(cases))} | dict(zip(names, np.mean(cases, axis=0).tolist(), strict=True))
