"""What `inspect` would suggest, from the sample that a plain run has anyway."""

import logging

from sdcor_stream.features.choosing.sample import Sample
from sdcor_stream.formats.options import DataOptions
from sdcor_stream.inspection.excerpt import excerpt_of
from sdcor_stream.inspection.shell import context_flags
from sdcor_stream.inspection.suggestion import Effort, suggest

log = logging.getLogger(__name__)

_GLANCE = Effort(cells=60_000, fields=48, measures=12, candidates=6)


def hint(sample: Sample, options: DataOptions, *, needs_groups: bool = False) -> str:
    """Such as `--group-by device --time ts`, or nothing. It never raises."""
    try:
        if not len(excerpt := excerpt_of(sample, _GLANCE.cells)):
            return ""
        found = suggest(excerpt, options, _GLANCE)
    except Exception:
        # Advice must not cost a run its result.
        log.debug("No hint could be made.", exc_info=True)
        return ""
    if needs_groups and not found.group_by:
        return ""
    return " ".join(context_flags(found.group_by, found.time))
