"""`make chaos`: every fault, on a Kafka and a Redis of its own. It exits non-zero if anything is lost or doubled."""

import argparse
import random
import shutil
import signal
import tempfile
import time
from pathlib import Path

from deploy.local.kafka import LocalKafka
from deploy.local.process import Unavailable
from deploy.local.redis import LocalRedis
from tests.live import faults
from tests.live.harness import Stack

PLAN = {
    "kill_worker": 22,
    "kill_relay": 12,
    "leave_and_join": 3,
    "freeze_worker": 3,
    "freeze_relay": 2,
    "kill_redis": 3,
    "fill_redis": 2,
    "kill_broker": 2,
    "send_poison": 3,
}


def run(count, seed, folder):
    with LocalKafka(folder / "kafka") as broker, LocalRedis(folder / "redis") as redis:
        parts = (
            ("Kills, freezes and poison", True, count, lambda s, n, _: faults.storm(s, broker, redis, n, PLAN, seed)),
            ("Redis wiped", True, count // 5, faults.wipe),
            ("The input topic created again", True, count // 5, faults.recreate_topic),
            ("No keys and wrong keys", False, count // 5, faults.wrong_keys),
        )
        for title, replay, cdms, part in parts:
            print(f"{title}, with {cdms:,} simulated CDMs", flush=True)
            started_s = time.monotonic()
            with Stack(broker.address, redis.url, folder, replay, 6, worker={"batch_size": 100}) as stack:
                counts = part(stack, cdms, seed)
            counted = "; ".join(f"{name}: {number:,}" for name, number in counts.items())
            print(f"  passed in {time.monotonic() - started_s:.0f} s. {counted}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cdms", type=int, default=50_000)
    parser.add_argument("--seed", type=int, default=random.randrange(1000))
    arguments = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the servers are stopped
    folder = Path(tempfile.mkdtemp(prefix="closecall-chaos-"))
    print(f"Seed {arguments.seed}. If a part fails, the logs stay in {folder}")
    try:
        run(arguments.cdms, arguments.seed, folder)
    except Unavailable as reason:
        raise SystemExit(str(reason)) from None
    shutil.rmtree(folder)
    print("Faults:", ", ".join(f"{name.replace('_', ' ')} {times}" for name, times in PLAN.items()))
    print("Nothing was missing, different or out of order, and nothing came twice except after the wipe.")


if __name__ == "__main__":
    main()
