"""The `[board]` table."""

from closecall.schemas.settings.section import Section


class BoardSettings(Section):
    pass
