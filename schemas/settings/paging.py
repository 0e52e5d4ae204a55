"""The `[paging]` table."""

from closecall.schemas.settings.section import Section


class PagingSettings(Section):
    pass
