"""Parameters of the forecast from geometry. docs/models/geometry.md gives the equations."""

from typing import Annotated, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

INPUTS = ("orbit_age", "altitude", "sedr", "f10", "ap", "sigma_t", "sigma_r", "sigma_n", "correlation_tr")
CHANGES = ("sigma_t", "sigma_r", "sigma_n", "correlation_tr", "correlation_tn", "correlation_rn")
# Sigmas go as powers of the orbit's age: these give t^1.5 along the track and t^0.5 radially, 4 days before TCA.
# The fourth is the 4/3 of geometry_trend.tilt.
PHYSICAL_MEANS = (2.0, 0.65, 0.0, 4.0 / 3.0, 0.0, 0.0)

Small = Annotated[float, Field(ge=-5, le=5)]
Moderate = Annotated[float, Field(ge=-1e3, le=1e3)]
Positive = Annotated[float, Field(ge=1e-6, le=1e6)]
Spread = Annotated[float, Field(ge=0, le=5)]
Point = Annotated[tuple[Moderate, ...], Field(min_length=len(INPUTS), max_length=len(INPUTS))]
Scales = Annotated[tuple[Positive, ...], Field(min_length=len(INPUTS), max_length=len(INPUTS))]
NoiseRow = Annotated[tuple[Small, ...], Field(min_length=6, max_length=6)]

_ORIGIN = (0.0,) * len(INPUTS)


class _Frozen(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Process(_Frozen):
    """A sparse Gaussian process: mean + sum_i weights[i] exp(-|(x - inducing[i]) / lengths|)."""

    mean: Small
    lengths: Scales = (1.0,) * len(INPUTS)
    weights: tuple[Moderate, ...] = ()


class ObjectParams(_Frozen):
    """How one object's covariance changes."""

    tracking_count: Positive = Field(description="Shape of the Gamma prior on the rate of new orbit determinations.")
    tracking_days: Positive = Field(description="That prior's rate parameter.")
    prior_weights: tuple[Positive, Positive, Positive] = Field(
        (1e6, 1e6, 1e6), description="Of each sigma's process against the track's own history, in log age."
    )
    centres: Point = Field(_ORIGIN, description="Stand in for INPUTS that a message leaves out.")
    inducing: tuple[Point, ...] = Field((), max_length=256)
    processes: tuple[Process, ...] = Field(min_length=6, max_length=6, description="The rate of each of CHANGES.")
    noise: tuple[NoiseRow, ...] = Field(
        ((0.0,) * 6,) * 6, min_length=6, max_length=6, description="Cholesky factor of the scatter of CHANGES."
    )
    noise_slopes: tuple[Point, ...] = Field(
        (_ORIGIN,) * 6, min_length=6, max_length=6, description="Of the log of each scatter, on INPUTS less centres."
    )
    noise_tail: Spread = Field(0.0, description="Standard deviation of the log of a factor that all six share.")

    @model_validator(mode="after")
    def _one_weight_a_point(self) -> Self:
        if any(len(process.weights) != len(self.inducing) for process in self.processes):
            raise ValueError("each process needs one weight for each inducing point")
        return self


class MissParams(_Frozen):
    """How far the miss moves. The defaults are those of honest covariances."""

    volatility: Process = Field(Process(mean=0.0), description="Its log along the major axis; secondary's inputs.")
    minor_offset: Small = Field(0.0, description="Added to that along the minor axis.")
    prior_weight: Positive = Field(1e6, description="Of those two against the track's own steps.")
    spread: tuple[Spread, Spread] = Field((0.0, 0.0), description="Of the log volatility: minor, major.")
    tail: float = Field(0.0, ge=0, le=0.5, description="A step is Student's t of 1 / tail degrees of freedom.")
    refit: tuple[Spread, Spread] = Field((0.0, 0.0), description="Step of a new orbit, in sigmas: T, then R and N.")
    drift: tuple[Spread, Spread] = Field((0.0, 0.0), description="Step without one, in sigmas: T, then R and N.")
    jitter_spread: Spread = Field(0.0, description="Of the log of the factor on those two steps.")


class GeometryParams(_Frozen):
    primary: ObjectParams
    secondary: ObjectParams
    miss: MissParams = MissParams()

    @model_validator(mode="after")
    def _one_weight_a_point(self) -> Self:
        if len(self.miss.volatility.weights) != len(self.secondary.inducing):
            raise ValueError("miss.volatility needs one weight for each of the secondary's inducing points")
        return self

    @classmethod
    def published(cls) -> Self:
        """Ryan et al. publish no fitted values. This has the sigmas' power laws and honest Gaussian steps, no more."""
        processes = tuple(Process(mean=mean) for mean in (*PHYSICAL_MEANS[:3], 0.0, 0.0, 0.0))
        return cls(
            primary=ObjectParams(tracking_count=3.0, tracking_days=0.5, processes=processes),
            secondary=ObjectParams(tracking_count=3.0, tracking_days=2.5, processes=processes),
        )
