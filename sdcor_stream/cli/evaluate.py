"""`sdcor-stream evaluate`."""

from dataclasses import replace

from sdcor_stream.cli import flags
from sdcor_stream.errors import UsageError


def evaluate(
    file: flags.InputFile,
    /,
    *,
    label: str,
    data: flags.DataFlags = flags.NO_DATA,
    model: flags.ModelPath = None,
    method: flags.MethodFlags = flags.NO_METHOD,
    process: flags.ProcessFlags = flags.NO_PROCESS,
) -> None:
    """Measure the scores and alarms against labels, which the detector never sees.

    Example: `sdcor-stream evaluate readings.csv --label is_fault`

    Parameters
    ----------
    label
        The column that says which rows are outliers: 1 or true, or the rarer of two values.
    """
    from sdcor_stream.cli import setup
    from sdcor_stream.cli.tables import print_table
    from sdcor_stream.evaluation.labels import LabelledScores
    from sdcor_stream.files.opening import open_file
    from sdcor_stream.observe.monitor import Monitor
    from sdcor_stream.service.file_scoring import FileScoring, model_file
    from sdcor_stream.service.workers import Workers

    data = replace(data, ignore=(*data.ignore, label), keep=(label,))
    settings, monitor = setup.settings_of(data, method, model, setup.start(process)), Monitor()
    if settings.pinned and label in settings.pinned.features.names:
        raise UsageError(f"The model was fitted on {label!r}. Fit it again with --ignore {label}.")
    labelled = LabelledScores(label)
    with open_file(file, settings.options, settings.budget) as source, monitor.progress_bar():
        try:
            named, _ = model_file(source, settings, Workers(), monitor)
        except UsageError as error:
            raise UsageError(
                str(error).replace(f"--ignore names {label!r}", f"--label names {label!r}")
            ) from None
        FileScoring(source, named, settings.options).run(labelled.add, monitor)
    print_table(("measure", "value"), [(n, f"{v:.4f}") for n, v in labelled.measures().items()])
