"""The deployment's files, parsed."""

import json
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"


def load(path):
    return yaml.safe_load(path.read_text())


COMPOSE = load(ROOT / "docker-compose.yml")["services"]
RULES = load(DEPLOY / "prometheus/alerts.yml")["groups"][0]["rules"]
QUERIES = [
    target["expr"]
    for path in sorted(DEPLOY.glob("grafana/dashboards/*.json"))
    for panel in json.loads(path.read_text())["panels"]
    for target in panel.get("targets", ())
]
