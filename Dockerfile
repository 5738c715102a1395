FROM python:3.11-slim AS build
RUN python -m venv /opt/gridstep
WORKDIR /source
COPY pyproject.toml requirements.lock README.md ./
COPY examples examples
COPY gridstep gridstep
COPY service service
COPY solvers solvers
COPY worker worker
RUN /opt/gridstep/bin/pip install --no-cache-dir --constraint requirements.lock .

FROM python:3.11-slim
RUN useradd --create-home --uid 10001 gridstep
COPY --from=build /opt/gridstep /opt/gridstep
ENV PATH=/opt/gridstep/bin:$PATH
USER 10001
WORKDIR /home/gridstep
EXPOSE 8000
# Off the loopback interface, this starts only with GRIDSTEP_API_KEYS.
CMD ["gridstep", "serve", "--host", "0.0.0.0"]
