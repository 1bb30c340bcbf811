# From the repository's root: docker build --file deploy/Dockerfile --tag sdcor-stream:local .
ARG BASE=python:3.11.13-slim-bookworm

FROM ${BASE} AS build
WORKDIR /source
COPY LICENSE README.md constraints.txt pyproject.toml ./
COPY sdcor_stream sdcor_stream
# The last step compiles the tracker, which each container would else do as it starts.
RUN python3 -m venv /opt/sdcor \
    && /opt/sdcor/bin/pip install --no-cache-dir --constraint constraints.txt '.[all]' \
    && /opt/sdcor/bin/python -I -c 'from sdcor_stream.tracking.native import load_kernel; load_kernel()'
COPY deploy/healthcheck.py deploy/telemetry.py /opt/sdcor/
# A clone made under a strict umask would be unreadable to the image's user.
RUN chmod -R a+rX /opt/sdcor

FROM ${BASE}
COPY --from=build /opt/sdcor /opt/sdcor
# Only /tmp is ever written, so the root file system can be read-only.
ENV PATH=/opt/sdcor/bin:$PATH \
    HOME=/tmp \
    OPENBLAS_NUM_THREADS=1 \
    PYTHONDONTWRITEBYTECODE=1 \
    SDCOR_LISTEN=0.0.0.0:9464
USER 10001:10001
WORKDIR /tmp
EXPOSE 9464
HEALTHCHECK --interval=10s --timeout=5s --start-period=30s CMD ["python", "/opt/sdcor/healthcheck.py"]
# No shell in between: SIGTERM reaches the service.
ENTRYPOINT ["sdcor-stream"]
CMD ["--help"]
