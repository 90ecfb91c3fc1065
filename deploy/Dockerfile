# One image for the scheduler, the workers and the client. From the root of the checkout:
#   docker build -f deploy/Dockerfile -t loadcube .
FROM python:3.13-slim AS build
WORKDIR /src
COPY pyproject.toml README.md LICENSE* ./
COPY platform platform
RUN python -m venv /opt/loadcube && /opt/loadcube/bin/pip install --no-cache-dir .

FROM python:3.13-slim
COPY --from=build /opt/loadcube /opt/loadcube
RUN useradd --uid 10001 --user-group --create-home loadcube && install -d -o loadcube -g loadcube /data
# Numba and Matplotlib keep caches, and /tmp is all that a read-only container can write.
ENV PATH=/opt/loadcube/bin:$PATH \
    NUMBA_CACHE_DIR=/tmp/numba \
    MPLCONFIGDIR=/tmp/matplotlib \
    PYTHONUNBUFFERED=1
# Dask's own threshold makes the allocator map every large array afresh, which slows array code.
ENV MALLOC_TRIM_THRESHOLD_=268435456 MALLOC_MMAP_THRESHOLD_=33554432
USER 10001:10001
WORKDIR /data
CMD ["loadcube", "--help"]
