import pytest

from closecall import ClosecallError, load_settings

CLEAN = """# Opérateur
red_pc = 5e-5
own_satellites = [25544, "000020580"]

[satellites.20580]
hbr_m = 12

[kafka]
prefix = "ops."
"""


@pytest.fixture
def load(tmp_path):
    def load(content, **overrides):
        path = tmp_path / "closecall.toml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_settings(path, **overrides)

    return load


def test_a_satellite_inherits_what_it_does_not_set(load):
    settings = load(CLEAN)
    assert settings.own_satellites == ("25544", "20580")
    assert (settings.policy_of("20580").hbr_m, settings.policy_of("20580").red_pc) == (12, 5e-5)
    assert settings.policy_of("25544").hbr_m is None


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-le"),
        CLEAN.encode("utf-16-be"),
        CLEAN.encode("cp1252"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN + "\x1a",
        CLEAN.replace(" = ", "\xa0=\t"),
        CLEAN.replace("red_pc", "Red-Pc").replace("[kafka]", "[ Kafka ]"),
        CLEAN.replace("5e-5", '"0.00005"'),
        CLEAN.replace("5e-5", "0,00005"),
        CLEAN.replace("5e-5", '"5,0E-05"'),
        CLEAN.replace("5e-5", ".00005"),
        CLEAN.replace('"ops."', "\u201cops.\u201d"),
        CLEAN.replace('[25544, "000020580"]', '"25544.0; 20580"'),
        CLEAN.replace('[25544, "000020580"]', "[25544.0, 000020580]"),
    ],
    ids=range(17),
)
def test_a_file_that_went_through_other_hands_means_the_same(load, saved):
    assert load(saved) == load(CLEAN)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("red_pcc = 1e-4", r"closecall.toml: red_pcc: unknown setting; did you mean red_pc\?"),
        ("[satellites.7]\nhbr = 3", r"satellites.7.hbr: unknown setting; did you mean hbr_m\?"),
        ("[kafak]\nprefix = 'a'", r"did you mean kafka\?"),
        ("[kafka]\nred_pc = 1e-4", "kafka.red_pc: unknown setting in this table"),
        ("red_pc = 2", "red_pc: Input should be less than 1"),
        ("red_pc = nan", "red_pc: "),
        ("hbr_m = true", "hbr_m: "),
        ("hbr_m = 1,250", "line 1"),
        ("hbr_m = 1,050", "line 1"),
        ("red_pc = 1e-8", "yellow_pc .* must be below red_pc"),
        ("[satellites.7]\nyellow_pc = 0.1", "satellites.7: yellow_pc"),
        ("[satellites.7]\n[satellites.007]", "listed twice"),
        ("red_pc = 1e-4\nRED_PC = 1e-5", "red_pc is set twice"),
        ("red_pc 1e-4", "not valid TOML.*line 1"),
    ],
)
def test_a_fault_is_named_with_its_place(load, content, expected):
    with pytest.raises(ClosecallError, match=expected):
        load(content)


def test_flags_beat_the_environment_which_beats_the_file(load, monkeypatch):
    monkeypatch.setenv("CLOSECALL_RED_PC", "2e-5")
    monkeypatch.setenv("CLOSECALL_OWN_SATELLITES", "1,2")
    monkeypatch.setenv("CLOSECALL_KAFKA__PARTITIONS", "3")
    settings = load(CLEAN)
    assert (settings.red_pc, settings.own_satellites) == (2e-5, ("1", "2"))
    assert (settings.kafka.prefix, settings.kafka.partitions) == ("ops.", 3)
    assert load(CLEAN, red_pc=3e-5).red_pc == 3e-5


def test_a_bad_variable_is_named_and_its_value_is_not_shown(monkeypatch):
    monkeypatch.setenv("CLOSECALL_KAFKA__PASWORD", "hunter2")
    with pytest.raises(ClosecallError, match="CLOSECALL_KAFKA__PASWORD: unknown setting") as error:
        load_settings()
    assert "hunter2" not in str(error.value)


def test_a_misspelt_variable_is_pointed_out_but_those_of_kubernetes_are_not(monkeypatch, caplog):
    monkeypatch.setenv("CLOSECALL_KAFKA_PREFIX", "ops.")
    monkeypatch.setenv("CLOSECALL_BOARD_PORT", "tcp://127.0.0.1:9470")
    load_settings()
    assert caplog.messages == [
        "CLOSECALL_KAFKA_PREFIX is no setting and is ignored; did you mean CLOSECALL_KAFKA__PREFIX?"
    ]
