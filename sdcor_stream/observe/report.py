"""One HTML page on an epoch or a file. It holds no script and fetches nothing."""

from collections.abc import Sequence
from functools import partial

from sdcor_stream.detectors.detector import Detector
from sdcor_stream.incidents.incident import Incident
from sdcor_stream.incidents.page_tally import PageTally
from sdcor_stream.observe import charts
from sdcor_stream.observe.templating import environment
from sdcor_stream.results.tally import Tally
from sdcor_stream.results.views import SeriesView
from sdcor_stream.stored.entries import Epoch, Picture

_LARGE, _SMALL, _WIDE, _STRIP = (6.6, 5.7), (4.9, 2.7), (5.7, 2.6), (11.6, 2.2)


def render_report(
    title: str,
    detector: Detector,
    picture: Picture | None,
    tally: Tally,
    epoch: Epoch | None,
    views: Sequence[tuple[Incident, SeriesView | None]] = (),
    *,
    pages: PageTally | None = None,
    of_topic: bool = False,
) -> str:
    """The page's HTML. `epoch` is given for one of `run`, and `pages` for a backtest."""
    of_topic |= epoch is not None
    return (
        environment()
        .get_template("report.html")
        .render(
            title=title,
            detector=detector,
            picture=picture,
            tally=tally,
            epoch=epoch,
            features=sorted(_features(detector, tally), key=lambda feature: -feature[-1]),
            groups=detector.group_counts,
            of_topic=of_topic,
            pages=pages,
            charts=_charts(detector, picture, tally, pages, in_rows=not of_topic),
            incidents=views,
            kept=list(dict.fromkeys(name for alarm in tally.alarms for name in alarm.fields or ())),
        )
    )


def _features(detector: Detector, tally: Tally) -> list[tuple[str, list[float], int]]:
    """Each one's name, its median and spread if it has but one, and the outliers that it leads."""
    names = detector.features.names
    if not detector.model:
        return [(name, [], tally.leading_features.get(name, 0)) for name in names]
    scaling = detector.model.scaling
    return [
        (name, [centre, spread], tally.leading_features.get(name, 0))
        for name, centre, spread in zip(names, scaling.centre, scaling.spread, strict=True)
    ]


def _charts(
    detector: Detector,
    picture: Picture | None,
    tally: Tally,
    pages: PageTally | None,
    *,
    in_rows: bool,
) -> dict[str, str]:
    """The charts that there is data for."""
    threshold, width, drawn = detector.threshold, len(detector.features.names), {}
    if picture:
        draw = partial(charts.draw_clusters, picture=picture, threshold=threshold, features=width)
        drawn["clusters"] = charts.chart(draw, *_LARGE)
    if tally.scored:
        scores = partial(
            charts.draw_scores, tally=tally, threshold=threshold, is_median=not detector.model
        )
        drawn["scores"] = charts.chart(scores, *_SMALL)
    if tally.timeline.periods:
        timeline = partial(charts.draw_timeline, timeline=tally.timeline, in_rows=in_rows)
        drawn["timeline"] = charts.chart(timeline, *_SMALL)
    if picture and picture.k_distances and picture.eps is not None:
        knee = partial(charts.draw_k_distances, distances=picture.k_distances, eps=picture.eps)
        drawn["k_distances"] = charts.chart(knee, *_WIDE)
    if pages and (days := pages.days()):
        drawn["pages"] = charts.chart(partial(charts.draw_pages, days=days), *_STRIP)
    return drawn
