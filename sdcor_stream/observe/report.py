"""One HTML page on an epoch or a file. It holds no script and fetches nothing."""

import math
from datetime import UTC, datetime
from functools import partial
from importlib.metadata import version
from importlib.resources import files

from jinja2 import Environment, StrictUndefined

from sdcor_stream.features.detector import Detector
from sdcor_stream.observe import charts
from sdcor_stream.observe.logs import printable
from sdcor_stream.results.scores import Reason
from sdcor_stream.results.tally import Tally
from sdcor_stream.stored.entries import Epoch, Picture

_LARGE, _SMALL, _WIDE = (6.6, 5.7), (4.9, 2.7), (5.7, 2.6)


def render_report(
    title: str, detector: Detector, picture: Picture, tally: Tally, epoch: Epoch | None
) -> str:
    """`epoch` is None for a file, whose timeline is in rows and not in milliseconds."""
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {
        "name": printable,
        "count": "{:,}".format,
        "number": "{:.5g}".format,
        "expected": _expected,
        "percent": lambda share: f"{100 * share:.3g}%",
        "time": lambda seconds: f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%d %H:%M:%S} UTC",
    }
    template = files("sdcor_stream.observe").joinpath("report.html").read_text(encoding="utf-8")
    scaling = detector.model.scaling
    features = [
        (name, centre, spread, tally.leading_features.get(name, 0))
        for name, centre, spread in zip(
            detector.features.names, scaling.centre, scaling.spread, strict=True
        )
    ]
    return environment.from_string(template).render(
        title=title,
        detector=detector,
        picture=picture,
        tally=tally,
        epoch=epoch,
        features=sorted(features, key=lambda feature: -feature[-1]),
        charts=_charts(detector, picture, tally, in_rows=epoch is None),
        colours={"normal": charts.NORMAL, "outlier": charts.OUTLIER, "ink": charts.INK},
        version=version("sdcor-stream"),
    )


def _expected(reason: Reason) -> str:
    """With enough digits to tell it from the value, as 1,000,003 from 1,000,000."""
    closeness = abs(reason.expected) / (abs(reason.value - reason.expected) or math.inf)
    return f"{reason.expected:.{4 + int(math.log10(max(1, closeness)))}g}"


def _charts(detector: Detector, picture: Picture, tally: Tally, *, in_rows: bool) -> dict[str, str]:
    """Those that there is data for."""
    threshold, width = detector.model.threshold, len(detector.features.names)
    clusters = partial(charts.draw_clusters, picture=picture, threshold=threshold, features=width)
    drawn = {"clusters": charts.chart(clusters, *_LARGE)}
    if tally.scored:
        scores = partial(charts.draw_scores, tally=tally, threshold=threshold)
        drawn["scores"] = charts.chart(scores, *_SMALL)
    if tally.timeline.periods:
        timeline = partial(charts.draw_timeline, timeline=tally.timeline, in_rows=in_rows)
        drawn["timeline"] = charts.chart(timeline, *_SMALL)
    if picture.k_distances and picture.eps is not None:
        knee = partial(charts.draw_k_distances, distances=picture.k_distances, eps=picture.eps)
        drawn["k_distances"] = charts.chart(knee, *_WIDE)
    return drawn
