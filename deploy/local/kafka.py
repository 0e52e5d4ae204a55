"""One Apache Kafka broker on loopback, run from the jars on Maven Central."""

import base64
import subprocess
import uuid
from collections.abc import Mapping, Sequence
from pathlib import Path

from deploy.local.maven import jars
from deploy.local.process import LOOPBACK, Server, Unavailable, free_port

POM = Path(__file__).with_name("pom.xml")
# The broker lives for minutes, beside the workers: a quick start matters more than its top speed.
JVM_OPTIONS = ("-Xmx768m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1", "-Djava.net.preferIPv4Stack=true")


class LocalKafka(Server):
    """`secure` holds the TLS and SASL properties of a second listener, SECURE, and `scram` its user and password."""

    def __init__(
        self,
        folder: Path,
        port: int | None = None,
        secure: Mapping[str, str] | None = None,
        scram: tuple[str, str] | None = None,
    ) -> None:
        super().__init__(folder, port)
        self.address = f"{LOOPBACK}:{self.port}"
        self.secure_address = f"{LOOPBACK}:{free_port()}"
        self._scram = scram
        self._java = ["java", *JVM_OPTIONS, "-cp", f"{jars(POM, 'Apache Kafka')}/*"]
        self._properties = folder / "server.properties"
        controller = f"{LOOPBACK}:{free_port()}"
        listeners = f"PLAINTEXT://{self.address}" + (f",SECURE://{self.secure_address}" if secure else "")
        properties = {
            "process.roles": "broker,controller",
            "node.id": 1,
            "controller.quorum.voters": f"1@{controller}",
            "controller.listener.names": "CONTROLLER",
            "listeners": f"{listeners},CONTROLLER://{controller}",
            "advertised.listeners": listeners,
            "listener.security.protocol.map": "PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,SECURE:SASL_SSL",
            "log.dirs": folder.resolve() / "data",
            "auto.create.topics.enable": "false",
            "offsets.topic.replication.factor": 1,
            "offsets.topic.num.partitions": 1,
            "transaction.state.log.replication.factor": 1,
            "transaction.state.log.min.isr": 1,
            "transaction.state.log.num.partitions": 1,
            "share.coordinator.state.topic.replication.factor": 1,
            "share.coordinator.state.topic.min.isr": 1,
            "group.initial.rebalance.delay.ms": 0,
            "group.min.session.timeout.ms": 1000,
            "broker.session.timeout.ms": 4000,  # a killed broker cannot register again until this has passed
            "broker.heartbeat.interval.ms": 500,
            "log.cleaner.dedupe.buffer.size": 8 << 20,
            "log.index.size.max.bytes": 1 << 20,
            **(secure or {}),
        }
        self._properties.write_text("".join(f"{key}={value}\n" for key, value in properties.items()))

    def command(self) -> Sequence[str]:
        if not (self.folder / "data" / "meta.properties").exists():
            self._format()
        return [*self._java, "kafka.Kafka", self._properties.name]

    def ready(self) -> bool:
        return b"Kafka Server started" in self.log.read_bytes()

    def _format(self) -> None:
        cluster = base64.urlsafe_b64encode(uuid.uuid4().bytes).decode().rstrip("=")
        command = [*self._java, "kafka.tools.StorageTool", "format", f"--cluster-id={cluster}"]
        command += ["--config", str(self._properties)]
        if self._scram:
            command += ["--add-scram", "SCRAM-SHA-512=[name={},password={}]".format(*self._scram)]
        result = subprocess.run(command, capture_output=True, text=True)
        if result.returncode:
            raise Unavailable(f"Kafka, which needs Java 17 or later, did not run: {result.stderr[-600:]}")
