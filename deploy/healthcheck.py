"""The image's health check: exit 0 if /healthz says that the work loop is moving."""

import os
import sys
from http import HTTPStatus
from http.client import HTTPConnection

port = int(os.environ["SDCOR_LISTEN"].rpartition(":")[2])
# Unlike urllib, this ignores the proxy variables that Docker may pass in.
connection = HTTPConnection("127.0.0.1", port, timeout=4)
try:
    connection.request("GET", "/healthz")
    sys.exit(connection.getresponse().status != HTTPStatus.OK)
except OSError as error:
    sys.exit(f"No answer on port {port}: {error}")
