"""The web view with 50,000 series: each page's time, in calm and in a storm, and its cost."""

import tempfile
import time
from pathlib import Path
from statistics import median

import psutil

from benchmarks.measuring import send_keyed
from benchmarks.monitor import FLEET, FLEET_STEPS, new_topic, one_field, peak_mib, spoiled
from tests.support.commands import Services, wait_until
from tests.support.fleets import IN_CONTEXT
from tests.support.web import ANY_PORT, WebView
from tools.local_kafka import local_kafka

STORM, MUTES, REQUESTS = 10_000, 20, 7
PATHS = [
    "/",
    "/groups",
    "/groups?q=device-4&sort=last&page=9",
    "/group?g.device=device-7",
    "/controls",
]


def time_pages(view, service, paths):
    process = psutil.Process(service.process.pid)
    for path in paths:
        times, cpu = [], sum(process.cpu_times()[:2])
        for _ in range(REQUESTS):
            started = time.perf_counter()
            assert view.ask(path).status == 200
            times.append(1000 * (time.perf_counter() - started))
        cpu = 1000 * (sum(process.cpu_times()[:2]) - cpu) / REQUESTS
        print(f"  {path}: median {median(times):.0f} ms, most {max(times):.0f}, CPU {cpu:.0f}")
    print(f"  a peak of {peak_mib(service):.0f} MiB", flush=True)


def measure(broker, services):
    topic = new_topic(broker, *one_field(FLEET_STEPS))
    flags = *topic.flags, *IN_CONTEXT, *ANY_PORT, "--listen", "off", "--memory", "1GiB"
    view = WebView.of(service := services.start("monitor", *flags))
    for number in range(FLEET - MUTES, FLEET):
        view.json("/api/controls", {"kind": "mute", "group": {"device": f"device-{number}"}})
    print(f"{FLEET:,} series and {MUTES} mutes")
    time_pages(view, service, PATHS)

    def critical_or_warned():
        states = "critical", "warning"
        return sum(view.json(f"/api/groups?state={state}")["total"] for state in states)

    for step in range(FLEET_STEPS, FLEET_STEPS + 4):
        keys, values = one_field(1, step)
        send_keyed(topic, keys, [*(spoiled(each, "a") for each in values[:STORM]), *values[STORM:]])
    wait_until(lambda: critical_or_warned() >= STORM, lambda: service.log, pause=2)
    wait_until(lambda: not view.json("/api/overview")["health"]["lag"], "the storm's end", pause=2)
    fleet = view.json("/api/overview")["open"][0]
    member = view.json("/api/groups")["groups"][0]["incident"]
    print(f"With {critical_or_warned():,} open incidents")
    time_pages(view, service, [*PATHS, *(f"/incidents/{each['id']}" for each in (fleet, member))])
    service.stop()


def main():
    with (
        local_kafka() as [broker],
        tempfile.TemporaryDirectory() as folder,
        Services(Path(folder)) as services,
    ):
        measure(broker, services)
