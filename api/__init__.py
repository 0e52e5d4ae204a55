"""closecall: follow satellite conjunctions from their CDMs.

The names in `__all__` are the Python API, and keep working from release to release. The subpackages are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from closecall.functions import Outputs, Pc, assess, compute_pc, read_cdms
    from closecall.schemas.cdm import Cdm, SpaceObject
    from closecall.schemas.errors import ClosecallError
    from closecall.schemas.outputs import Alert, Assessment, Rejection
    from closecall.schemas.settings import Settings, load_settings

__all__ = [
    "Alert",
    "Assessment",
    "Cdm",
    "ClosecallError",
    "Outputs",
    "Pc",
    "Rejection",
    "Settings",
    "SpaceObject",
    "assess",
    "compute_pc",
    "load_settings",
    "read_cdms",
]

if not TYPE_CHECKING:  # loaded on first use, since every command imports this package

    def __getattr__(name: str) -> object:
        if name in __all__:
            for home in ("schemas.errors", "schemas.cdm", "schemas.outputs", "schemas.settings", "functions"):
                if hasattr(module := import_module(f"closecall.{home}"), name):
                    return getattr(module, name)
        raise AttributeError(f"module 'closecall' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
