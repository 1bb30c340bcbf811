"""The paper's generators and measures, and the demo's telemetry."""
