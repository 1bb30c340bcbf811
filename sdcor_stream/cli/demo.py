"""`sdcor-stream demo`."""

from sdcor_stream.cli import flags


def demo(*, process: flags.ProcessFlags = flags.NO_PROCESS) -> None:
    """Run the real service on an embedded broker, on a fleet with planted faults.

    Example: `sdcor-stream demo`
    """
    from sdcor_stream.cli import setup
    from sdcor_stream.evaluation.telemetry import FAULTS
    from sdcor_stream.observe.tables import print_table
    from sdcor_stream.observe.words import counted, describe_reasons, describe_time
    from sdcor_stream.service.demo import run_demo

    outcome = run_demo(setup.start(process))
    print("\nThe incidents:\n")
    print_table(
        ("from", "device", "outliers", "planted fault", "reasons"),
        [
            (
                describe_time(incident.first.time or 0),
                incident.group["device"],
                incident.records,
                outcome.fault_of(incident) or "none",
                describe_reasons(incident.reasons),
            )
            for incident in outcome.incidents
        ],
    )
    caught = FAULTS.keys() & map(outcome.fault_of, outcome.incidents)
    print(
        f"\n{counted(len(outcome.incidents), 'incident')} in {outcome.records:,} records, ", end=""
    )
    print(f"which caught {len(caught)} of the {len(FAULTS)} planted faults.")
