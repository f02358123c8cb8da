"""The image's health check. It uses http.client, which ignores any proxy that the environment names."""

import http.client
import sys

connection = http.client.HTTPConnection("127.0.0.1", 8000, timeout=8)
try:
    connection.request("GET", "/healthz")
    status = connection.getresponse().status
except OSError as error:
    sys.exit(f"the service does not answer: {error}")
sys.exit(0 if status == 200 else f"/healthz answered {status}")
