"""The `[worker]` table."""

from closecall.schemas.settings.section import Section


class WorkerSettings(Section):
    pass
