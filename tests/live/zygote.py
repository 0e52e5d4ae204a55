"""Loaded once by the fork server, so that each worker of a test starts at once and with its kernels ready."""

import asyncio
import math
import os
import signal
import sys

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer

import closecall.stream.live.app
import closecall.stream.live.commands  # noqa: F401
from closecall.models.forecaster import Forecaster
from closecall.models.model_file import load_model
from closecall.schemas.settings import Settings
from closecall.stream.cli.main import main
from closecall.stream.engine import Engine
from closecall.stream.live.outbox import Outbox

POISON_PC = 0.0666  # in these processes, a model raises on it

Engine(Settings(), load_model(None), replayed=False).warm_up()


def _poison_a_model():
    update = Forecaster.update

    def failing_update(self, states, observation):
        if observation.log10_pc == math.log10(POISON_PC):
            raise ZeroDivisionError("poisoned")
        return update(self, states, observation)

    Forecaster.update = failing_update


def _signal_before(owner, name, number):
    method = getattr(owner, name)

    def signalling(*arguments):
        setattr(owner, name, method)
        print('{"message": "sabotage"}', file=sys.stderr, flush=True)
        signal.raise_signal(number)
        return method(*arguments)

    setattr(owner, name, signalling)


SABOTAGE = {
    "none": lambda: None,
    "deaf": lambda: setattr(AIOKafkaConsumer, "getmany", lambda *_, **__: asyncio.sleep(0.1, {})),
    "die before the commit": lambda: _signal_before(AIOKafkaProducer, "commit_transaction", signal.SIGKILL),
    "die after the commit": lambda: _signal_before(Outbox, "drop_through", signal.SIGKILL),
    "freeze before the commit": lambda: _signal_before(AIOKafkaProducer, "commit_transaction", signal.SIGSTOP),
}


def run(arguments, environment, log):
    _poison_a_model()
    SABOTAGE[environment.pop("CLOSECALL_SABOTAGE", "none")]()
    os.environ.update(environment)
    with open(log, "ab") as file:
        for stream in (sys.stdout, sys.stderr):
            os.dup2(file.fileno(), stream.fileno())
    main(arguments)
