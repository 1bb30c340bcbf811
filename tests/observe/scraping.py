"""Reading metrics as Prometheus would."""

from contextlib import suppress
from urllib.error import HTTPError, URLError
from urllib.request import urlopen

from prometheus_client import generate_latest
from prometheus_client.parser import text_string_to_metric_families


def get(address, route):
    """The status and the body, or (None, "") while nothing listens."""
    with suppress(URLError):
        try:
            with urlopen(f"http://{address}{route}") as answer:
                return answer.status, answer.read().decode()
        except HTTPError as error:
            return error.code, ""
    return None, ""


def parse(page):
    """Values by name, or by (name, label value) for a metric with one label."""
    return {
        (sample.name, *sample.labels.values()) if sample.labels else sample.name: sample.value
        for family in text_string_to_metric_families(page)
        for sample in family.samples
    }


def page_of(metrics):
    return generate_latest(metrics.registry).decode()


def labelled(values, name):
    return {key[1]: value for key, value in values.items() if key[0] == name}


def names(values):
    return {key if isinstance(key, str) else key[0] for key in values}
