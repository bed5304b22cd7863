FROM python:3.13-slim AS build
COPY . /source
RUN python -m venv /opt/duesolve \
    && /opt/duesolve/bin/pip install --no-cache-dir --constraint /source/constraints.txt /source

FROM python:3.13-slim
RUN useradd --uid 10001 --create-home duesolve && install -d -o duesolve -m 700 /data
COPY --from=build /opt/duesolve /opt/duesolve
# Machine code for a generic processor serves on whichever host the image runs.
ENV PATH=/opt/duesolve/bin:$PATH DUESOLVE_HOME=/data NUMBA_CPU_NAME=generic
USER 10001
RUN ["duesolve", "compile-search"]
WORKDIR /data
EXPOSE 8000
CMD ["duesolve", "worker"]
