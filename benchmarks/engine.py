"""The cost of one message: end to end beside Orekit, and as an event's history or a pair's events grow."""

from collections import defaultdict
from datetime import timedelta
from pathlib import Path
from time import thread_time

from benchmarks.figure import Figure
from benchmarks.orekit import parse_and_pc_us
from closecall.models.model_file import load_model
from closecall.models.simulator import Scenario, simulate
from closecall.schemas.cdm import Cdm
from closecall.schemas.readers import read_message
from closecall.schemas.settings import Settings
from closecall.schemas.writers import to_kvn
from closecall.stream.engine import Engine, PairState
from closecall.stream.replay.formats import json_line

ROUNDS = 7
TURNS, PASSES = 3, 150


def _step(engine: Engine, states: dict[str, PairState], kvn: bytes) -> tuple[str, PairState]:
    """KVN bytes to the JSON of every output."""
    (cdm,) = read_message(kvn, "benchmark")
    assert isinstance(cdm, Cdm), cdm
    message = engine.admit(cdm)
    state, outputs = engine.step(states[message.pair], message, message.created_s)
    assert [json_line(output) for output in outputs]
    return message.pair, state


def _stream_us(engine: Engine, texts: list[bytes], states: dict[str, PairState]) -> float:
    start_s = thread_time()
    for text in texts:
        pair, states[pair] = _step(engine, states, text)
    return (thread_time() - start_s) / len(texts) * 1e6


def _beside_orekit(engine: Engine, data: Path) -> list[Figure]:
    """NASA's real CDMs, each as the fifth of an event, so that the vertex fit has something to fit."""
    files = [file for file in sorted((data / "pc/cara").rglob("*.cdm")) if "_conj_" in file.name]
    texts = [file.read_bytes() for file in files]
    histories = []
    for text in texts:
        (cdm,) = read_message(text, "benchmark")
        assert isinstance(cdm, Cdm)
        histories.append(
            _after(engine, [cdm.model_copy(update={"created": cdm.created - timedelta(k / 3)}) for k in (4, 3, 2, 1)])
        )

    def pass_us() -> float:
        start_s = thread_time()
        for states, text in zip(histories, texts, strict=True):
            _step(engine, states, text)
        return (thread_time() - start_s) / len(texts) * 1e6

    def batch_us() -> float:
        """As the worker and replay take them: all are read, then all admitted, then each assessed."""
        start_s = thread_time()
        cdms = [cdm for text in texts for cdm in read_message(text, "benchmark") if isinstance(cdm, Cdm)]
        for states, message in zip(histories, list(map(engine.admit, cdms)), strict=True):
            assert list(map(json_line, engine.step(states[message.pair], message, message.created_s)[1]))
        return (thread_time() - start_s) / len(texts) * 1e6

    # Each side's best, taken in turns: a shared machine has slow spells.
    ours, theirs = [], []
    for _ in range(TURNS):
        ours += [(pass_us(), batch_us()) for _ in range(PASSES)]
        theirs.append(parse_and_pc_us(files))
    (real_us, batched_us), orekit_us = map(min, zip(*ours, strict=True)), min(theirs)

    simulated = [to_kvn(cdm).encode() for cdm in simulate(Scenario(seed=5, events=150))]
    simulated_us = min(_stream_us(engine, simulated, defaultdict(PairState)) for _ in range(ROUNDS))
    detail = f"{real_us:.0f} us against {orekit_us:.0f} us, {len(files)} real CDMs"
    return [
        Figure("KVN to assessment JSON / Orekit's parse and Pc", real_us / orekit_us, 0.6, False, detail),
        Figure("the same, taken as one batch", batched_us / orekit_us, None, detail=f"{batched_us:.0f} us"),
        Figure("one at a time on a simulated stream, us a CDM", simulated_us, None),
    ]


def _after(engine: Engine, cdms: list[Cdm]) -> dict[str, PairState]:
    states: dict[str, PairState] = defaultdict(PairState)
    for message in map(engine.admit, cdms):
        states[message.pair], _ = engine.step(states[message.pair], message, message.created_s)
    return states


def _last_us(engine: Engine, states: dict[str, PairState], text: bytes) -> float:
    return _stream_us(engine, [text], states.copy())


def _growth(engine: Engine, data: Path) -> list[Figure]:
    (base,) = read_message((data / "formats/made/base_itrf.kvn").read_bytes(), "benchmark")
    assert isinstance(base, Cdm)

    def cdm(earlier: int, orbit: int = 0) -> Cdm:
        created = base.tca - timedelta(days=2, minutes=61 * earlier, seconds=orbit)  # each is an update of its own
        changes = {
            "created": created,
            "tca": base.tca + timedelta(minutes=47 * orbit),
            "message_id": f"{orbit}-{earlier}",
        }
        return base.model_copy(update=changes)

    last, four = to_kvn(cdm(0)).encode(), [cdm(k) for k in range(4, 0, -1)]
    cases = [
        _after(engine, four),
        _after(engine, [cdm(k) for k in range(199, 0, -1)]),
        _after(engine, four + [cdm(0, orbit) for orbit in range(199, 0, -1)]),
    ]
    rounds = [[_last_us(engine, states, last) for states in cases] for _ in range(300)]
    fifth_us, long_us, wide_us = map(min, zip(*rounds, strict=True))
    return [
        Figure(name, us / fifth_us, 1.5, False, f"{us:.0f} us against {fifth_us:.0f} us")
        for name, us in (("200th CDM of an event / 5th", long_us), ("pair with 200 open events / with one", wide_us))
    ]


def measure(data: Path) -> list[Figure]:
    engine = Engine(Settings(), load_model(), replayed=True)
    engine.warm_up()
    return _beside_orekit(engine, data) + _growth(engine, data)
