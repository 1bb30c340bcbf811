import numpy as np
import pytest

from sdcor_stream.incidents.incident import Incident, Page, Place
from sdcor_stream.observe.series_chart import draw_series
from sdcor_stream.results.views import SeriesView

pytestmark = pytest.mark.filterwarnings("error")


def view_of(seconds, readings, width=1.0):
    band = np.full(len(readings), width)
    return SeriesView(
        "f", False, 1000.0 * np.array(seconds), np.array(readings, float), -band, band
    )


def test_an_incident_its_sent_pages_and_a_silence_are_where_they_belong():
    seconds = [*range(61), *range(80, 101)]
    view = view_of(seconds, [9 * (second == 50) for second in seconds])
    pages = [Page(time=45_000, held=True), Page(time=50_000)]
    places = Place(time=40_000), Place(time=55_000)
    chart = draw_series(view, Incident("", "closed", {}, 1, 2, *places, [], pages=pages))
    assert chart.shade == (40, 15)
    assert [(page.at, page.label) for page in chart.pages] == [(50, "1")]
    [(x, y)] = chart.outside
    assert (x, y < 10) == (50, True)
    assert chart.line.count("M") == chart.band.count("M") == 2
    assert [tick.label for tick in chart.y_ticks] == ["0", "5"]


@pytest.mark.parametrize(
    "view",
    [
        view_of([5], [0], np.nan),
        view_of([5, 5], [7, 7], np.nan),
        view_of([-1e12, 1e15], [1e308, -1e308]),
        view_of([1, 2], [1e9, 1e9 + 1e-6], np.nan),
        view_of([1, 2, 3], [np.nan, np.inf, 1e-300]),
    ],
)
def test_any_readings_are_drawn_within_the_plot(view):
    chart = draw_series(view)
    places = np.array(chart.points)[:, :2]
    assert 0 <= np.nanmin(places) <= np.nanmax(places) <= 100
    assert chart.line
    assert "nan" not in chart.line + chart.band
    assert 1 <= len(chart.y_ticks) <= 6
