import base64
import json
import re
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.figure import Figure

from sdcor_stream.core.arithmetic.gaussian import Gaussian
from sdcor_stream.core.arithmetic.scaling import Scaling
from sdcor_stream.core.scoring.model import Model
from sdcor_stream.detectors.plain import PlainDetector
from sdcor_stream.features.choosing.choice import Features
from sdcor_stream.observe import charts
from sdcor_stream.observe.picture import draw_picture
from sdcor_stream.observe.report import render_report
from sdcor_stream.results.reason import Reason
from sdcor_stream.results.tally import Alarm, Tally, Timeline
from sdcor_stream.stored.entries import Ellipse, Picture
from tests.support.commands import sdcor
from tests.support.fleets import IN_CONTEXT, fleet
from tests.support.topics import readings

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


class Page(HTMLParser):
    """A page's tags, its text, and the text of each chart, which must be well-formed."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.charts, self._words = set(), [], []
        self.feed(html)
        self.series = [
            Page(figure).text
            for figure in re.findall(r'<figure class="chart">(.*?)</figure>', html, re.DOTALL)
        ]
        self.text = " ".join(" ".join(self._words).split())

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        for name, value in attrs:
            assert name != "href"
            assert not name.startswith("on")
            if name == "src":
                svg = base64.b64decode(
                    value.removeprefix("data:image/svg+xml;base64,"), validate=True
                )
                self.charts.append(" ".join(ElementTree.fromstring(svg).itertext()))

    def handle_data(self, data):
        self._words.append(data)


def render(names, tally, title="readings", left_out=None):
    width, table = len(names), (np.array([0.0, 100]), np.array([0.0, 9]))
    cluster = Gaussian(np.zeros(width), np.eye(width))
    model = Model(Scaling(np.zeros(width), np.ones(width)), [cluster], 3 + width**0.5, *table)
    named = PlainDetector(Features(names, left_out or {}), model)
    sample = np.random.default_rng(0).normal(size=(50, width))
    sample[0] = 1e300
    return Page(
        render_report(
            title, named, draw_picture(named.model, named.features.names, sample, None), tally, None
        )
    )


def test_a_file(tmp_path):
    rows = [json.loads(row) | {"site": "north"} for row in readings(1000)]
    rows[41]["a"] = 95.5
    (tmp_path / "rows.jsonl").write_text("\n".join([*map(json.dumps, rows), "{broken"]))
    sdcor("report", tmp_path / "rows.jsonl", "--output", tmp_path / "report.html")
    page = Page((tmp_path / "report.html").read_text())

    for words in ("rows.jsonl", "1,000 records scored", "1 bad row", "site text", "a 95.5 ,"):
        assert words in page.text
    assert "share of the score 42 " in page.text
    for chart, words in zip(page.charts, ("outlier", "threshold", "row", "Eps"), strict=True):
        assert words in chart


def test_incidents_kept_fields_and_bad_rows_in_context(tmp_path):
    frame = fleet(2, 600).astype({"load": object}).assign(note="<script>x</script>")
    frame.loc[range(601, 661, 2), "temp"] += 40
    frame.loc[76, "load"] = "hot"
    frame.to_csv(tmp_path / "in.csv", index=False)
    sdcor("report", tmp_path / "in.csv", *IN_CONTEXT, "--keep", "note", "--output", tmp_path / "r")
    page = Page((tmp_path / "r").read_text())
    for words in (
        "device=d1 from",
        "in rows 602 to",
        "Text in a feature 1",
        "Row 77: 'load' is not",
    ):
        assert words in page.text
    assert "<script>x</script>" in page.text
    assert "script" not in page.tags
    assert {"expected", "incident", "temp"} <= set(page.series[0].split())


def test_an_epoch_and_its_shift(topic, tmp_path):
    for centre in (30, 200):
        topic.send(readings(600, centre=centre))
        sdcor("run", *topic.flags, "--once")
    sdcor("report", *topic.flags, "--output", tmp_path / "report.html")
    page = Page((tmp_path / "report.html").read_text())

    model = max(topic.scores(), key=lambda score: score["epoch"])["model"]
    for words in ("Epoch 2", model, "Shifted from", "calls 100%"):
        assert words in page.text
    assert "UTC" in page.charts[2]


def test_names_stay_text():
    name, formula = '"><script>alert(1)</script>{{ 7*7 }}', "$\\frac{$ 温度\x00\uffff"
    alarm = Alarm(0, 0, 9.0, [Reason(name, 1_000_003.5, 1_000_000.25, 1.0)])
    tally = Tally(scored=1, outliers=1, alarms=[alarm], new_fields=[name])
    page = render([name, formula], tally, title=name, left_out={name: name})

    assert "script" not in page.tags
    assert page.text.count(name) == 8
    assert "1000003.5 , expected 1000000.25" in page.text
    assert name in page.charts[0]
    assert "$\\frac{$ 温度" in page.charts[0]


@pytest.mark.parametrize(("width", "axis"), [(1, "score"), (2, "f1"), (60, "component 2")])
def test_any_width_with_nothing_scored_yet(width, axis):
    page = render([f"f{number}" for number in range(width)], Tally())
    [clusters] = page.charts
    assert axis in clusters
    assert "beyond the edge" in clusters
    assert f"f{width - 1} " in page.text


def test_timestamps_beyond_the_calendar_are_shown_as_numbers():
    timeline = Timeline.of(np.array([0, 2**62]), np.array([1]))
    assert "timestamp" in drawn(charts.draw_timeline, timeline, in_rows=False).get_xlabel()


def test_the_threshold_splits_its_band_of_scores():
    tally = Tally(scored=100, outliers=4, score_counts={1: 90, 5: 9})
    axes = drawn(charts.draw_scores, tally, 4.5)
    assert [round(bar.get_height()) for bar in axes.patches] == [90, 6, 3, 1]
    [edge, _] = axes.lines[0].get_xdata()
    assert [bar.get_x() > edge for bar in axes.patches] == [False, False, True, True]


def test_an_ellipse_lies_at_the_threshold():
    covariance = [[4.0, 1.5], [1.5, 1.0]]
    picture = Picture(
        axes=["x", "y"], points=[], scores=[], ellipses=[Ellipse([7, -2], covariance)]
    )
    offsets = drawn(charts.draw_clusters, picture, 3.0, 2).lines[0].get_xydata() - [7, -2]
    assert (offsets @ np.linalg.inv(covariance) * offsets).sum(axis=1) == pytest.approx(9)


def drawn(draw, *arguments, **options):
    axes = Figure().subplots()
    draw(axes, *arguments, **options)
    return axes
