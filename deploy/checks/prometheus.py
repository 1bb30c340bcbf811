"""A real Prometheus on loopback, with the deployment's own settings and rules."""

import json
from contextlib import suppress
from urllib.error import URLError
from urllib.parse import urlencode
from urllib.request import urlopen

import yaml

from tests.deploy.files import DEPLOY, load
from tools.local_kafka import free_port


class Prometheus:
    def __init__(self, services, folder, targets, alertmanager):
        """`targets` are each job's addresses, in place of the names that compose resolves."""
        config = load(DEPLOY / "prometheus/prometheus.yml")
        config["rule_files"] = [str(DEPLOY / "prometheus" / name) for name in config["rule_files"]]
        config["alerting"]["alertmanagers"] = [{"static_configs": [{"targets": [alertmanager]}]}]
        for job in config["scrape_configs"]:
            job.pop("dns_sd_configs", None)
            job["static_configs"] = [{"targets": targets[job["job_name"]]}]
        (folder / "prometheus.yml").write_text(yaml.safe_dump(config))
        self._address = f"127.0.0.1:{free_port()}"
        services.start(
            f"--config.file={folder}/prometheus.yml",
            f"--storage.tsdb.path={folder}/data",
            f"--web.listen-address={self._address}",
            program=["prometheus"],
        )

    def values(self, query):
        """The numbers that a query gives now. Grafana's variables get its values for 15 minutes."""
        query = query.replace("$__rate_interval", "20s").replace("$__range", "15m")
        with suppress(URLError):
            address = f"http://{self._address}/api/v1/query?{urlencode({'query': query})}"
            with urlopen(address) as answer:
                found = [series["value"][1] for series in json.load(answer)["data"]["result"]]
            return [float(value) for value in found if value != "NaN"]
        return []
