from closecall.schemas.settings import Settings
from closecall.stream.archive import load_archives
from tests.replay.test_command import HEADER, row


def load(tmp_path, *files):
    paths = [tmp_path / f"{index}.csv" for index in range(len(files))]
    for path, rows in zip(paths, files, strict=True):
        path.write_text(HEADER + "".join(rows))
    problems = []
    return load_archives(paths, Settings(), problems.append), problems


def shapes(archives):
    return [[len(event.tracks["catalogue"]) for event in archive.events] for archive in archives]


def test_an_event_spread_over_files_is_whole(tmp_path):
    monday, tuesday = [row(1, 1e-5), row(1, 1e-5, other=3)], [row(2, 1e-6), row(1, 1e-5), row(2, 1e-5, other=4)]
    archives, _ = load(tmp_path, monday, tuesday)
    assert shapes(archives) == [[2, 1, 1]]
    assert archives[0].end_s - archives[0].start_s == 86400


def test_unrelated_archives_keep_their_own_ends(tmp_path):
    archives, problems = load(
        tmp_path, [row(1, 1e-5), row(2, 1e-5, other=3), row(2, 9)], [row(5, 1e-5, other=4), row(8, 1e-5, other=5)]
    )
    assert [archive.observed_until_days(archive.events[0]) for archive in archives] == [7, 1]
    assert len(problems) == 1


def test_files_of_one_event_each_are_one_archive(tmp_path):
    archives, _ = load(tmp_path, *([row(1, 1e-5, other=other)] for other in (2, 3, 4)))
    assert shapes(archives) == [[1, 1, 1]]
