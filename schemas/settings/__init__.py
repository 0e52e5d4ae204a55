"""Settings, from a TOML file, `CLOSECALL_*` variables and flags. The later of these wins."""

from closecall.schemas.settings.loading import load_settings
from closecall.schemas.settings.root import Settings

__all__ = ["Settings", "load_settings"]
