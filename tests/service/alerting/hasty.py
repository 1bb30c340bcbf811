"""The command line, with the waits of `notify` cut short."""

from sdcor_stream.cli.main import main
from sdcor_stream.service.alerting import alertmanager, courier, deliveries, endpoint

if __name__ == "__main__":
    alertmanager._RESEND_SECONDS = endpoint._TIMEOUT_SECONDS = 1
    courier._FIRST_PAUSE_SECONDS, courier._LONGEST_PAUSE_SECONDS = 0.05, 0.2
    deliveries._FENCE_SECONDS = deliveries._SNAPSHOT_SECONDS = 0.5
    deliveries._PATIENCE_SECONDS = 4
    main()
