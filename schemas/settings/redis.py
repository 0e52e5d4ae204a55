"""The `[redis]` table."""

from closecall.schemas.settings.section import Section


class RedisSettings(Section):
    pass
