"""Parameters of the three hidden Markov models of the secondary's sigmas."""

import math
from typing import Self

from pydantic import BaseModel, ConfigDict

from closecall.schemas.model.hmm import HmmParams, HmmState

LEVELS_A_DECADE, TOP_DECADE = 3.0, 8.0
_PUBLISHED_STAYING = 0.9


def level_of(sigma_m: float) -> float:
    """Puts sigmas from 1 cm to 1e8 m on the scale from -30 to 0 that an HMM of log10 Pc has."""
    return min(max(LEVELS_A_DECADE * (math.log10(sigma_m) - TOP_DECADE), -29.9), 0.0)


class SigmaHmmParams(BaseModel):
    """Each emits the `level_of` one sigma."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    radial: HmmParams
    along_track: HmmParams
    cross_track: HmmParams

    @classmethod
    def published(cls) -> Self:
        """Catulo's emissions (tables B.3 to B.5), in metres. The transitions are not his: a state mostly stays."""
        return cls(
            radial=_published((23.4, 51.2, 86.7, 171.4, 457.0), (8.7, 9.2, 13.2, 40.4, 187.8)),
            along_track=_published(
                (489, 1865, 5993, 7846, 11498, 26547, 60072), (289, 549, 1057, 1438, 1849, 5641, 16407)
            ),
            cross_track=_published(
                (13.5, 30.4, 52.2, 80.8, 111.9, 165.1, 299.6), (5.6, 5.3, 7.7, 8.8, 10.7, 23.7, 64.6)
            ),
        )


def _published(means_m: tuple[float, ...], deviations_m: tuple[float, ...]) -> HmmParams:
    size = len(means_m)
    states = tuple(
        HmmState(mean=round(level_of(mean_m), 4), sigma=round(LEVELS_A_DECADE * deviation_m / mean_m / math.log(10), 4))
        for mean_m, deviation_m in zip(means_m, deviations_m, strict=True)
    )
    leaving = (1.0 - _PUBLISHED_STAYING) / (size - 1)
    matrix = tuple(tuple(_PUBLISHED_STAYING if i == j else leaving for j in range(size)) for i in range(size))
    return HmmParams(states=states, initial=((1.0 / size,) * size,), transitions=(matrix,))
