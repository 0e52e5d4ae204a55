"""The `[reading]` table."""

from closecall.schemas.settings.section import Section


class ReadingSettings(Section):
    pass
