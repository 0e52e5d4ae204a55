"""Archives as whole events, for fitting and scoring."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from closecall.models.history import Archive, EventHistory
from closecall.schemas.outputs import Rejection
from closecall.schemas.readers import Skipped, read_paths
from closecall.schemas.settings import Settings
from closecall.stream.engine import Message
from closecall.stream.engine.matching import event_id_of, group_events
from closecall.stream.engine.policies import Policies
from closecall.stream.engine.updates import history_order, updates_of
from closecall.stream.replay.intake import admitted

OnProblem = Callable[[Rejection | Skipped], None]


class ArchiveMessages(NamedTuple):
    archive: Archive
    messages: list[list[Message]]  # of each of its events, in order of creation and without repeats


def load_archives(
    paths: Sequence[str | Path], settings: Settings, on_problem: OnProblem | None = None
) -> list[Archive]:
    return [loaded.archive for loaded in load_messages(paths, settings, on_problem)]


def load_messages(
    paths: Sequence[str | Path], settings: Settings, on_problem: OnProblem | None = None
) -> Iterator[ArchiveMessages]:
    """One archive a path. Paths that share an event are one archive, and so are all that hold a single event."""
    policies = Policies(settings)
    pairs: dict[str, dict[str, Message]] = defaultdict(dict)
    found_in: dict[str, list[int]] = defaultdict(list)
    readings = [read_paths([path], settings.reading) for path in paths]  # a missing path fails before any is read
    for index, items in enumerate(readings):
        for item in admitted(items, policies):
            if isinstance(item, Rejection | Skipped):
                if on_problem:
                    on_problem(item)
            else:
                pairs[item.message.pair][item.message.digest] = item.message
                found_in[item.message.digest].append(index)

    events = [
        sorted(event, key=history_order) for pair in sorted(pairs) for event in group_events(pairs[pair].values())
    ]
    homes = [{index for message in event for index in found_in[message.digest]} for event in events]
    leaders = _join_paths(homes, len(paths))
    archives: dict[tuple[int, bool], list[list[Message]]] = defaultdict(list)
    for event, home in zip(events, homes, strict=True):
        archives[leaders[min(home)], event[0].observation.real_clock].append(event)
    for (leader, real_clock), members in sorted(archives.items()):
        name, others = Path(paths[leader]).absolute().name, leaders.count(leader) - 1
        yield ArchiveMessages(_archive(f"{name} and {others} more" if others else name, members, real_clock), members)


def _join_paths(homes: list[set[int]], path_count: int) -> list[int]:
    """For each path, the first path of its archive. `homes` are the paths that hold each event."""
    leaders, event_counts = list(range(path_count)), [0] * path_count

    def leader_of(index: int) -> int:
        while leaders[index] != index:
            index = leaders[index]
        return index

    def join(indices: set[int]) -> None:
        found = {leader_of(index) for index in indices}
        first = min(found, default=0)
        for index in found:
            leaders[index] = first

    for home in homes:
        join(home)
        for index in home:
            event_counts[index] += 1
    join({index for index, count in enumerate(event_counts) if count == 1})
    return [leader_of(index) for index in range(path_count)]


def history_of(messages: Sequence[Message]) -> EventHistory:
    """`messages` are one event's, in order of creation."""
    tracks: dict[str, list[Message]] = defaultdict(list)
    for message in messages:
        tracks[message.track].append(message)
    first = messages[0]
    primary_id, secondary_id = (party.id if first.observation.real_clock else None for party in first.objects)
    updates = {name: updates_of(track) for name, track in tracks.items()}
    return EventHistory(event_id_of(first), primary_id, secondary_id, messages[-1].tca_s, updates)


def _archive(name: str, events: list[list[Message]], real_clock: bool) -> Archive:
    return Archive(
        name,
        tuple(map(history_of, events)),
        real_clock,
        min(event[0].created_s for event in events),
        max(event[-1].created_s for event in events),
        min(message.observation.days_to_tca for event in events for message in event),
    )
