FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY pipeline pipeline
COPY flows flows
RUN python -m venv /opt/considerset \
    && /opt/considerset/bin/pip install --no-cache-dir --constraint constraints.txt '.[s3]'

FROM python:3.11-slim
COPY --from=build /opt/considerset /opt/considerset
RUN useradd --create-home --uid 1000 considerset \
    && install --directory --owner considerset /app /app/runs
WORKDIR /app
COPY prefect.yaml ./
COPY conf conf
ENV PATH=/opt/considerset/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    NUMBA_CACHE_DIR=/home/considerset/.cache/numba
USER considerset
RUN considerset compile
CMD ["considerset", "--help"]
