"""`sdcor-stream score`."""

import sys
import time
from contextlib import ExitStack, nullcontext
from pathlib import Path
from typing import IO

from sdcor_stream.cli import flags, paging
from sdcor_stream.errors import UsageError


def score(
    file: flags.InputFile,
    /,
    *,
    output: Path | None = None,
    only_outliers: bool = False,
    incidents: Path | None = None,
    save_model: Path | None = None,
    pages: paging.Pages = False,
    silence: paging.Silence = "off",
    context: flags.EventFlags = flags.NO_EVENTS,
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
    only_outliers
        Write the outliers alone.
    incidents
        Also write one JSON line for each incident to this file.
    save_model
        Also write the model, for use with --model.
    """
    from sdcor_stream.cli import setup
    from sdcor_stream.files.opening import open_file
    from sdcor_stream.files.output import OutputOptions, writer_for
    from sdcor_stream.files.whole import whole_file
    from sdcor_stream.incidents.pager import Policy
    from sdcor_stream.observe.observer import Observer
    from sdcor_stream.observe.summary import log_summary, log_top
    from sdcor_stream.results.scores import to_json
    from sdcor_stream.service.file.scoring import (
        FileIncidents,
        FileScoring,
        kept_columns,
        model_file,
    )
    from sdcor_stream.stored.model_file import encode_model

    started, observer = time.monotonic(), Observer()
    settings = setup.settings_of(data, context, method, model, setup.start(process))
    output = None if str(output) == "-" else output
    setup.refuse_overwriting([file, model], [output, save_model, incidents])
    if pool.dask and not output:
        raise UsageError("--dask needs an --output on a file system that the workers share.")
    if str(incidents) == "-" and not output:
        raise UsageError("Scores and incidents cannot share standard output. Give an --output.")
    kind, policy = writer_for(output), Policy(pages=pages, silence=silence)
    if silence != "off" and not (settings.context and settings.context.time):
        raise UsageError("In a file, --silence needs --time.")
    with ExitStack() as stack:

        def opened(path: Path | None) -> IO[bytes]:
            if path is None or str(path) == "-":
                return sys.stdout.buffer
            return stack.enter_context(whole_file(path))

        source = stack.enter_context(open_file(file, settings.options, settings.budget))
        stream, told = opened(output), opened(incidents) if incidents else None
        workers = stack.enter_context(setup.workers_of(pool, process))
        if output or not sys.stdout.isatty():
            stack.enter_context(observer.progress_bar())
        # Opened before the fit, to fail early, and closed before a closed pipe can undo it.
        with whole_file(save_model) if save_model else nullcontext() as saved:
            detector, _, notes, source = model_file(source, settings, workers, observer)
            if saved:
                saved.write(encode_model(detector))
        keep = kept_columns(source, detector, settings.options.keep)
        writer = kind(
            stream, OutputOptions(keep, settings.context, only_outliers, bool(detector.categories))
        )
        stack.callback(writer.close)
        found = None
        if told or (settings.context and settings.context.time):
            found = FileIncidents(lambda i: told and told.write(to_json(i) + b"\n"), policy)
        folder = output.resolve().parent if output and not output.is_char_device() else None
        scoring = FileScoring(source, detector, settings, incidents=found)
        tally = scoring.write(writer, workers, observer, folder)
    more = {"incidents": f"{found.count:,}" if found else "", **notes}
    log_summary("Done", detector, tally, time.monotonic() - started, "bad row", more)
    log_top(found.top if found else [], tally)
