from types import SimpleNamespace

import numpy as np

from sdcor_stream.evaluation.events import page_f1
from sdcor_stream.evaluation.series_pages import SeriesPages
from sdcor_stream.features.placing import Groups


def scores_of(ratios, codes):
    placement = SimpleNamespace(groups=Groups(['{"d":"a"}', '{"d":"b"}'], codes), times=None)
    fields = {"offsets": codes, "reasons": {}, "fields": None, "placement": placement}
    return SimpleNamespace(ratios=ratios, outliers=ratios > 1, **fields)


def test_a_further_page_catches_an_event_inside_an_incident_or_else_is_false():
    ratios, codes, pages = np.full((1000, 2), 0.3), np.arange(2000) % 2, SeriesPages()
    ratios[100:900], ratios[500:510] = 2, 73
    labels = np.zeros((1000, 2), bool)
    labels[100:110], labels[500:510, 0] = True, True
    for rows in np.array_split(np.arange(2000), 3):
        pages.add(scores_of(ratios.ravel()[rows], codes[rows]))
    caught, false = pages.judged(labels.ravel(), ratios.ravel())
    assert (caught.incidents, caught.further_pages) == ([(100, 899, 100)], [500])
    assert (page_f1([caught]), page_f1([false])) == (1, 2 / 3)
