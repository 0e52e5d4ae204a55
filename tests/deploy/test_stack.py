"""The files under deploy/ agree with the code: its commands, settings, ports and metrics."""

import re
import shutil
import subprocess
import tomllib
from pathlib import Path

import click
import pytest
import yaml

from closecall.schemas.settings import load_settings
from closecall.schemas.settings.feeds import FeedSettings
from closecall.stream.cli.main import main
from closecall.stream.feeds.runner import Outlet, keep_turning
from closecall.stream.live.faults import Faults
from closecall.stream.live.metrics import RelayMetrics, WorkerMetrics
from closecall.stream.paging.metrics import Metrics as PagerMetrics
from closecall.stream.service.runtime import PORTS, Service

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"
RULES = [rule for g in yaml.safe_load((DEPLOY / "prometheus/rules.yml").read_text())["groups"] for rule in g["rules"]]
COMPOSE = yaml.safe_load((DEPLOY / "compose/compose.yaml").read_text())["services"]
MANIFESTS = [item for path in sorted(DEPLOY.glob("kubernetes/*.yaml")) for item in yaml.safe_load_all(path.read_text())]
IMAGE = "closecall:" + tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]


def tool(name, *arguments):
    if not shutil.which(name):
        pytest.skip("needs promtool and amtool: apt install prometheus prometheus-alertmanager")
    result = subprocess.run([name, *map(str, arguments)], capture_output=True, text=True, timeout=120)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def parse_command(arguments):
    command, context = main, click.Context(main)
    while isinstance(command, click.Group):
        name, command, arguments = command.resolve_command(context, arguments)
    command.make_context(name, arguments)


@pytest.fixture(scope="module")
def series():
    """The name and labels of every series that the services export."""
    service = Service()
    service.stopping.set()
    WorkerMetrics(service.registry).lag.labels("0")
    RelayMetrics(service.registry)
    Faults(service, 1).watch("relay")
    keep_turning(None, Outlet(None), FeedSettings(name="any"), service)
    pager = PagerMetrics(service.registry)
    pager.declare("main")
    for gauge in (pager.active, pager.oldest, pager.memory_up):
        gauge.labels("main")
    return [(sample.name, sample.labels) for family in service.registry.collect() for sample in family.samples]


@pytest.mark.parametrize("rule", RULES, ids=lambda rule: rule["alert"])
def test_a_rule_names_only_metrics_and_labels_that_exist_and_is_seen_to_fire(rule, series):
    selectors = re.findall(r'(closecall_\w+)(?:\{(\w+)=~?"([^"]*)"\})?', rule["expr"])
    assert selectors
    for name, label, values in selectors:
        found = [labels for exported, labels in series if exported == name]
        assert found, name
        assert not label or set(values.split("|")) <= {labels[label] for labels in found}
        assert set(re.findall(r"by \((\w+)\)", rule["expr"])) <= found[0].keys()
    assert f'alertname="{rule["alert"]}"' in (DEPLOY / "prometheus/rules_test.yml").read_text()


def test_the_rules_pass_their_promtool_tests():
    tool("promtool", "test", "rules", DEPLOY / "prometheus/rules_test.yml")


def test_prometheus_scrapes_each_service_on_its_port(tmp_path):
    for file in ("compose/prometheus.yml", "prometheus/rules.yml"):
        shutil.copy(DEPLOY / file, tmp_path)
    tool("promtool", "check", "config", tmp_path / "prometheus.yml")
    jobs = yaml.safe_load((tmp_path / "prometheus.yml").read_text())["scrape_configs"]
    targets = {found["names"][0]: found["port"] for job in jobs for found in job["dns_sd_configs"]}
    assert targets == {name: port for name, port in PORTS.items() if name != "relay"}


@pytest.mark.parametrize(("severity", "receiver"), [("critical", "wake"), ("warning", "inform"), ("info", "inform")])
def test_alertmanager_wakes_only_for_what_is_critical(severity, receiver):
    config = f"--config.file={DEPLOY / 'compose/alertmanager.yml'}"
    assert tool("amtool", "config", "routes", "test", config, f"severity={severity}").strip() == receiver


def test_compose_runs_real_commands_checks_their_ports_and_publishes_only_on_loopback():
    ours = [service for service in COMPOSE.values() if service["image"] == IMAGE]
    assert len(ours) == 6
    for service in ours:
        parse_command(service["command"])
        assert service["healthcheck"]["test"][-1].endswith(f":{PORTS[service['command'][0]]}/healthz")
    assert all(port.startswith("127.0.0.1:") for service in COMPOSE.values() for port in service.get("ports", ()))


def test_the_manifests_run_real_commands_and_probe_their_ports():
    pods = [item["spec"]["template"] for item in MANIFESTS if item["kind"] == "Deployment"]
    assert len(pods) == 4
    for pod in pods:
        (container,) = pod["spec"]["containers"]
        parse_command(container["args"])
        assert container["image"] == IMAGE
        assert container["ports"][0] == {"name": "health", "containerPort": PORTS[container["args"][0]]}
        assert pod["metadata"]["annotations"]["prometheus.io/port"] == str(PORTS[container["args"][0]])


@pytest.mark.parametrize("stack", ["compose", "kubernetes"])
def test_the_shipped_settings_load_and_let_other_containers_in(stack, tmp_path, monkeypatch):
    config = DEPLOY / "compose/closecall.toml"
    if stack == "kubernetes":
        (config_map,) = (item for item in MANIFESTS if item["kind"] == "ConfigMap")
        (config := tmp_path / "closecall.toml").write_text(config_map["data"]["closecall.toml"])
        monkeypatch.setenv("CLOSECALL_KAFKA__PASSWORD", "from a Secret")
    for service in COMPOSE.values():
        for name in service.get("environment", ()):
            if name.startswith("CLOSECALL_") and "__" in name:
                monkeypatch.setenv(name, "sixteen characters")
    settings = load_settings(config)
    assert settings.redis.password and settings.board.token and settings.feeds.spacetrack.password
    tables = settings.worker, settings.feeds, settings.paging, settings.board
    assert {table.health_host for table in tables} == {settings.board.host} == {"0.0.0.0"}
    assert COMPOSE["board"]["ports"] == [f"127.0.0.1:{settings.board.port}:{settings.board.port}"]


def test_the_image_is_built_from_every_folder_of_the_package():
    folders = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["package-dir"].values()
    copies = re.findall(r"^COPY (?!--from)(?:--\S+ )?(.*) \S+$", (DEPLOY / "Dockerfile").read_text(), re.MULTILINE)
    copied = " ".join(copies).split()
    assert set(folders) <= set(copied)
    assert all((ROOT / name).exists() for name in copied)
    assert {f"!{name}" for name in copied} <= set((DEPLOY / "Dockerfile.dockerignore").read_text().split())
