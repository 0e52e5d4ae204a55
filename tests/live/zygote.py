"""Loaded once by the fork server, so that each worker of a test starts at once and with its kernels ready."""

import asyncio
import math
import os
import sys

from aiokafka import AIOKafkaConsumer

import closecall.stream.live.app
import closecall.stream.live.commands  # noqa: F401
from closecall.models.forecaster import Forecaster
from closecall.models.model_file import load_model
from closecall.schemas.settings import Settings
from closecall.stream.cli.main import main
from closecall.stream.engine import Engine

POISON_PC = 0.0666  # in these processes, a model raises on it

Engine(Settings(), load_model(None), replayed=False).warm_up()


def run(arguments, environment, log):
    update = Forecaster.update

    def failing_update(self, states, observation):
        if observation.log10_pc == math.log10(POISON_PC):
            raise ZeroDivisionError("poisoned")
        return update(self, states, observation)

    Forecaster.update = failing_update
    if environment.pop("CLOSECALL_DEAF", None):
        AIOKafkaConsumer.getmany = lambda *_, **__: asyncio.sleep(0.1, {})
    os.environ.update(environment)
    with open(log, "ab") as file:
        for stream in (sys.stdout, sys.stderr):
            os.dup2(file.fileno(), stream.fileno())
    main(arguments)
