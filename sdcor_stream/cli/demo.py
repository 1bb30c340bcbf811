"""`sdcor-stream demo`."""

from typing import TYPE_CHECKING

from sdcor_stream.cli import flags
from sdcor_stream.cli.web import NO_WEB, WebFlags

if TYPE_CHECKING:
    from sdcor_stream.incidents.incident import Incident
    from sdcor_stream.service.demo import Demo


def demo(
    *, serve: bool = False, web: WebFlags = NO_WEB, process: flags.ProcessFlags = flags.NO_PROCESS
) -> None:
    """Run the real services on an embedded broker, on a fleet with planted faults.

    Example: `sdcor-stream demo --serve`

    Parameters
    ----------
    serve
        Keep the fleet running with new faults, and show it in the web view.
    """
    from sdcor_stream.cli import setup
    from sdcor_stream.observe.observer import Observer
    from sdcor_stream.service.demo import Demo
    from sdcor_stream.service.supervisor import Supervisor

    budget = setup.start(process)
    if serve:
        site = web.site()
        with (
            Supervisor("demo", budget).serving("off") as supervisor,
            Demo.started(supervisor.observer, budget, is_served=True) as fleet,
        ):
            fleet.serve(site)
        return
    observer = Observer()
    with Demo.started(observer, budget, is_served=False) as fleet, observer.progress_bar():
        incidents = fleet.monitor()
        fleet.run()
    _print_incidents(fleet, [incident for incident in incidents if not incident.part_of])


def _print_incidents(fleet: "Demo", incidents: list["Incident"]) -> None:
    from sdcor_stream.evaluation.telemetry import FAULTS
    from sdcor_stream.observe.incident_words import summarise
    from sdcor_stream.observe.words import counted

    print("\nWhat `monitor` found. For the charts, run: sdcor-stream demo --serve\n")
    for incident in incidents:
        pages, fault = counted(len(incident.sent_pages()), "page"), fleet.fault_of(incident)
        print(f"{incident.severity:<9} {summarise(incident)}")
        print(f"{'':<9} {pages}. Planted: {fault or 'nothing'}.")
    caught = FAULTS.keys() & map(fleet.fault_of, incidents)
    print(f"\n{counted(len(incidents), 'incident')} in {fleet.records:,} records, ", end="")
    print(f"which caught {len(caught)} of the {len(FAULTS)} planted faults.")
