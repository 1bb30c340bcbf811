import re

from tests.support.commands import sdcor, wait_until
from tests.support.web import ANY_PORT, WebView


def test_the_demo_finds_the_planted_faults_and_shows_run_too():
    done = sdcor("demo", fresh=True)
    last = done.stdout.splitlines()[-1]
    assert last == "6 incidents in 41,352 records, which caught 6 of the 6 planted faults."
    assert "6 groups with site=west" in done.stdout
    assert re.search(r"\d pages. Planted: a freezer that warms", done.stdout)
    assert "Epoch 1: 41,352 records scored" in done.stderr


def test_the_served_demo_goes_on_sending(services):
    service = services.start("demo", "--serve", *ANY_PORT)
    view = WebView.of(service)
    assert f"Open {view.url}/" in service.log

    def latest():
        return view.json("/api/groups?sort=last&reverse=true")["groups"][0]["last_time"]

    first = latest()
    wait_until(lambda: latest() > first, "newer records")
    service.stop()
