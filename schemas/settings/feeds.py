"""The `[feeds]` table."""

from closecall.schemas.settings.section import Section


class FeedSettings(Section):
    pass
