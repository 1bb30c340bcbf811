"""The rows of a file that are skipped."""

import logging
from dataclasses import dataclass

log = logging.getLogger(__name__)

MOST_REPORTED = 100


@dataclass
class BadRows:
    """Reports the first bad rows of a file, one by one."""

    reported: int = 0

    def report(self, where: str, reason: str) -> None:
        """Log one."""
        self.reported += 1
        if self.reported <= MOST_REPORTED:
            log.warning("Skipped %s: %s.", where, reason)
        elif self.reported == MOST_REPORTED + 1:
            log.warning("Further bad rows are only counted.")
