"""The peer of the live worker: a Faust agent, as Faust comes, that does nothing with each message.

Arguments: the broker, the topic, and how many messages it holds. It prints the messages a second.
"""

import asyncio
import os
import sys
import time
from typing import Any
from uuid import uuid4

import faust


async def main(broker: str, topic: str, count: int) -> None:
    app = faust.App(
        f"idle-{uuid4().hex}",
        broker=f"kafka://{broker}",
        store="memory://",
        web_enabled=False,
        topic_disable_leader=True,
    )

    @app.agent(app.topic(topic, key_serializer="raw", value_serializer="raw"), name="idle")
    async def idle(stream: Any) -> None:
        seen, start_s = 0, 0.0
        async for _ in stream:
            seen += 1
            if seen == 1:
                start_s = time.perf_counter()
            elif seen == count:
                print((count - 1) / (time.perf_counter() - start_s), flush=True)
                os._exit(0)

    await app.start()
    await asyncio.sleep(600)


if __name__ == "__main__":
    asyncio.run(main(sys.argv[1], sys.argv[2], int(sys.argv[3])))
