"""`sdcor-stream demo`."""

from sdcor_stream.cli import flags

_SHOWN_ALARMS = 8


def demo(*, process: flags.ProcessFlags = flags.NO_PROCESS) -> None:
    """Run the real service on an embedded broker, on telemetry with planted faults.

    Example: `sdcor-stream demo`
    """
    from sdcor_stream.cli import setup
    from sdcor_stream.cli.tables import print_table
    from sdcor_stream.observe.words import describe_reasons
    from sdcor_stream.service.topic.demo import run_demo

    outcome = run_demo(setup.start(process))
    print("\nThe top alarms:\n")
    print_table(
        ("score", "machine", "planted fault", "reasons"),
        [
            (
                f"{a.score:.1f}",
                a.fields["machine"],
                outcome.fault_of(a) or "none",
                describe_reasons(a.reasons),
            )
            for a in outcome.alarms[:_SHOWN_ALARMS]
        ],
    )
    caught = sum(bool(outcome.fault_of(alarm)) for alarm in outcome.alarms)
    planted = sum(map(bool, outcome.faults))
    print(f"\n{len(outcome.alarms)} alarms in {len(outcome.faults):,} records, ", end="")
    print(f"which caught {caught} of the {planted} planted faults.")
    print(f"AUROC against the planted faults: {outcome.auroc:.4f}")
