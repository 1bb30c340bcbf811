"""`sdcor-stream score`."""

import sys
import time
from contextlib import ExitStack, nullcontext
from pathlib import Path

from sdcor_stream.cli import flags
from sdcor_stream.errors import UsageError


def score(
    file: flags.InputFile,
    /,
    *,
    output: Path | None = None,
    save_model: Path | None = None,
    context: flags.ContextFlags = flags.NO_CONTEXT,
    data: flags.DataFlags = flags.NO_DATA,
    model: flags.ModelPath = None,
    method: flags.MethodFlags = flags.NO_METHOD,
    pool: flags.WorkerFlags = flags.NO_WORKERS,
    process: flags.ProcessFlags = flags.NO_PROCESS,
) -> None:
    """Score every row of a file.

    Example: `sdcor-stream score readings.csv --keep id --output scores.csv`

    Parameters
    ----------
    output
        A .jsonl, .csv or .parquet file. By default JSON Lines on standard output.
    save_model
        Also write the model, for use with --model.
    """
    from sdcor_stream.cli import setup
    from sdcor_stream.files.opening import open_file
    from sdcor_stream.files.output import writer_for
    from sdcor_stream.files.whole import whole_file
    from sdcor_stream.observe.monitor import Monitor
    from sdcor_stream.observe.summary import log_summary
    from sdcor_stream.service.file.scoring import FileScoring, model_file
    from sdcor_stream.stored.model_file import encode_model

    started, monitor = time.monotonic(), Monitor()
    settings = setup.settings_of(data, context, method, model, setup.start(process))
    output = None if str(output) == "-" else output
    setup.refuse_overwriting([file, model], [output, save_model])
    if pool.dask and not output:
        raise UsageError("--dask needs an --output on a file system that the workers share.")
    kind = writer_for(output)
    with ExitStack() as stack:
        source = stack.enter_context(open_file(file, settings.options, settings.budget))
        stream = stack.enter_context(whole_file(output)) if output else sys.stdout.buffer
        workers = stack.enter_context(setup.workers_of(pool, process))
        if output or not sys.stdout.isatty():
            stack.enter_context(monitor.progress_bar())
        writer = kind(stream, settings.options.keep, settings.context)
        stack.callback(writer.close)
        # Opened before the fit, to fail early, and closed before a closed pipe can undo it.
        with whole_file(save_model) if save_model else nullcontext() as saved:
            detector, _ = model_file(source, settings, workers, monitor)
            if saved:
                saved.write(encode_model(detector))
        folder = output.resolve().parent if output and not output.is_char_device() else None
        tally = FileScoring(source, detector, settings.options).write(
            writer, workers, monitor, folder
        )
    log_summary("Done", detector, tally, time.monotonic() - started, "bad row", {})
