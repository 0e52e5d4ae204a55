# From the repository's root: docker build -f deploy/Dockerfile -t closecall:0.1.0 .
FROM python:3.11-slim-bookworm AS build
WORKDIR /src
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY api api
COPY schemas schemas
COPY models models
COPY stream stream
RUN python -m venv /opt/closecall \
    && /opt/closecall/bin/pip install --no-cache-dir --constraint constraints.txt '.[apprise,spacetrack,xlsx]'

# Running the commands compiles their kernels. Code for a generic processor is valid on whichever host runs the image.
ENV NUMBA_CACHE_DIR=/opt/closecall/kernels NUMBA_CPU_NAME=generic
RUN /opt/closecall/bin/closecall simulate --events 30 --red-share 0.1 --out sample.kvn \
    && /opt/closecall/bin/closecall replay sample.kvn --out sample \
    && /opt/closecall/bin/closecall backtest sample.kvn --out sample \
    && chmod -R a+rX /opt/closecall/kernels

FROM python:3.11-slim-bookworm
RUN useradd --uid 10001 --user-group --create-home --home-dir /var/lib/closecall --shell /usr/sbin/nologin closecall
COPY --from=build /opt/closecall /opt/closecall
COPY --chmod=755 deploy/entrypoint.sh /opt/closecall/entrypoint.sh
# Only /tmp, and for a feed /var/lib/closecall, must be writable.
ENV PATH=/opt/closecall/bin:$PATH \
    NUMBA_CACHE_DIR=/tmp/kernels \
    NUMBA_CPU_NAME=generic \
    MPLCONFIGDIR=/tmp/matplotlib \
    OPENBLAS_NUM_THREADS=1 \
    CLOSECALL_FEEDS__STATE_DIR=/var/lib/closecall
USER 10001:10001
WORKDIR /tmp
ENTRYPOINT ["/opt/closecall/entrypoint.sh"]
CMD ["--help"]
