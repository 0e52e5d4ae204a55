"""Kafka with TLS and SCRAM, and Redis with TLS and a password behind a Sentinel, all real."""

import shutil
import subprocess
from contextlib import ExitStack

import pytest

from deploy.local.kafka import LocalKafka
from deploy.local.process import LOOPBACK, Server, free_port
from deploy.local.redis import LocalRedis
from tests.live.cdms import cdm
from tests.live.harness import Stack, until
from tests.services import skip_if_unavailable

pytestmark = pytest.mark.broker

KAFKA_PASSWORD, REDIS_PASSWORD, SENTINEL_PASSWORD, WRONG = (f"hush-{word}" for word in ("one", "two", "three", "four"))


class Sentinel(Server):
    def __init__(self, folder, lines):
        super().__init__(folder)
        (folder / "sentinel.conf").write_text(
            "\n".join([f"bind {LOOPBACK}", "port 0", f"tls-port {self.port}", *lines])
        )

    def command(self):
        return ["redis-server", "sentinel.conf", "--sentinel"]


def certificate(folder):
    folder.mkdir()
    names = "-subj", "/CN=closecall-test", "-addext", f"subjectAltName=IP:{LOOPBACK}"
    key = "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1", "-nodes", "-keyout", "key.pem"
    subprocess.run(["openssl", "req", "-x509", *key, *names, "-out", "cert.pem"], cwd=folder, check=True)
    return folder / "cert.pem", folder / "key.pem"


def start_redis(servers, folder, cert, key):
    """A primary, its replica, and their Sentinel. Redis asks each client for a certificate too."""
    tls = {"tls-cert-file": cert, "tls-key-file": key, "tls-ca-cert-file": cert, "tls-replication": "yes"}
    shared = tls | {"port": 0, "requirepass": REDIS_PASSWORD, "masterauth": REDIS_PASSWORD}

    def redis(name, *more):
        port = free_port()
        own = shared | {"tls-port": port, "repl-diskless-sync-delay": 0}
        options = [str(word) for key, value in own.items() for word in (f"--{key}", value)]
        return servers.enter_context(LocalRedis(folder / name, port, [*options, *more], binary="redis-server"))

    primary = redis("primary")
    replica = redis("replica", "--replicaof", LOOPBACK, str(primary.port))
    until(lambda: b"Finished with success" in replica.log.read_bytes(), "the replica")
    lines = [
        *(f"{key} {value}" for key, value in tls.items()),
        f"requirepass {SENTINEL_PASSWORD}",
        f"sentinel monitor mymaster {LOOPBACK} {primary.port} 1",
        f"sentinel auth-pass mymaster {REDIS_PASSWORD}",
        "sentinel down-after-milliseconds mymaster 3000",
        "sentinel failover-timeout mymaster 5000",
    ]
    sentinel = servers.enter_context(Sentinel(folder / "sentinel", lines))
    until(lambda: b"+slave" in sentinel.log.read_bytes(), "the Sentinel to find the replica")
    return primary, sentinel


@pytest.fixture
def secured(tmp_path):
    if not (shutil.which("redis-server") and shutil.which("openssl")):
        pytest.skip("apt install redis-server openssl")
    cert, key = certificate(tmp_path / "tls")
    (tmp_path / "keystore.pem").write_bytes(key.read_bytes() + cert.read_bytes())
    (tmp_path / "password").write_text(KAFKA_PASSWORD + "\n")
    login = "org.apache.kafka.common.security.scram.ScramLoginModule required;"
    secure = {
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": tmp_path / "keystore.pem",
        "sasl.enabled.mechanisms": "SCRAM-SHA-512",
        "listener.name.secure.scram-sha-512.sasl.jaas.config": login,
    }
    with skip_if_unavailable(), ExitStack() as servers:
        broker = servers.enter_context(LocalKafka(tmp_path / "kafka", secure=secure, scram=("ops", KAFKA_PASSWORD)))
        primary, sentinel = start_redis(servers, tmp_path, cert, key)
        kafka = {"security_protocol": "SASL_SSL", "username": "ops", "password_file": tmp_path / "password"}
        redis = {"password": REDIS_PASSWORD, "ca_file": cert, "cert_file": cert, "key_file": key}
        redis |= {"sentinels": f"{LOOPBACK}:{sentinel.port}", "sentinel_password": SENTINEL_PASSWORD}
        tables = {"kafka": kafka | {"ca_file": cert}, "redis": redis, "worker": {"log_level": "debug"}}
        with Stack(broker.secure_address, f"rediss://{LOOPBACK}:{primary.port}", tmp_path, **tables) as stack:
            yield stack, primary


def test_secured_servers_from_wrong_passwords_to_a_failover(secured, tmp_path):
    (stack, primary), stranger = secured, certificate(tmp_path / "stranger")[0]
    for table, wrong, said in (
        ("kafka", {"password": WRONG, "connect_timeout_s": 3}, "the user name or password"),
        ("kafka", {"ca_file": stranger, "connect_timeout_s": 3}, "certificate verify failed"),
        ("kafka", {"password_file": tmp_path / "absent"}, "cannot read this secret"),
        ("redis", {"password": WRONG}, "password is missing or was refused"),
        ("redis", {"sentinel_password": WRONG}, "none names a master"),
        ("redis", {"ca_file": stranger}, "certificate verify failed"),
    ):
        assert said in stack.refusal("worker", **{table: wrong})

    stack.worker()
    stack.send(cdm(1))
    stack.settle()
    primary.kill()
    stack.send(cdm(2))
    stack.settle()
    assert {alert["objects"][1]["id"] for alert in stack.alerts() if alert["kind"] == "raised"} == {"1", "2"}
    for process in stack.processes:
        assert "hush" not in process.log.read_text()
