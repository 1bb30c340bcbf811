"""`sdcor-stream evaluate`."""

import time
from dataclasses import replace

from sdcor_stream.cli import flags


def evaluate(
    file: flags.InputFile,
    /,
    *,
    label: str,
    context: flags.ContextFlags = flags.NO_CONTEXT,
    data: flags.DataFlags = flags.NO_DATA,
    model: flags.ModelPath = None,
    method: flags.MethodFlags = flags.NO_METHOD,
    process: flags.ProcessFlags = flags.NO_PROCESS,
) -> None:
    """Measure the scores and alarms against labels, which the detector never sees.

    AUROC and AUPRC judge the scores, precision and recall the alarms. The others are the paper's:
    they compare alarm and no alarm with the labels as two clusterings, so normal rows weigh most.
    Purity and F-measure are best at 1, the rest at 0.

    Under --time it adds the AUPRC within each series, and how well incidents match labelled events.

    Example: `sdcor-stream evaluate readings.csv --label is_fault`

    Parameters
    ----------
    label
        The column that says which rows are outliers: 1 or true, or the rarer of two values.
    """
    from sdcor_stream.cli import setup
    from sdcor_stream.evaluation.labels import LabelledScores
    from sdcor_stream.files.opening import open_file
    from sdcor_stream.observe.observer import Observer
    from sdcor_stream.observe.summary import log_summary
    from sdcor_stream.observe.tables import print_table
    from sdcor_stream.service.file.scoring import FileScoring, model_file
    from sdcor_stream.service.passes.workers import Workers

    started = time.monotonic()
    data = replace(data, keep=(label,))
    settings, observer = (
        setup.settings_of(data, context, method, model, setup.start(process), label=label),
        Observer(),
    )
    labelled = LabelledScores(label)
    with open_file(file, settings.options, settings.budget) as source, observer.progress_bar():
        detector, _, notes, in_order = model_file(source, settings, Workers(), observer)
        tally = FileScoring(in_order, detector, settings).run(labelled.add, observer)
    measures = labelled.measures()
    log_summary("Done", detector, tally, time.monotonic() - started, "bad row", notes)
    print_table(("measure", "value"), [(name, f"{value:.4f}") for name, value in measures.items()])
