"""The `[kafka]` table."""

from closecall.schemas.settings.section import Section


class KafkaSettings(Section):
    pass
