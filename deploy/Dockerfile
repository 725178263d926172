# One image for the head, the workers and the API: Ray needs the same Python and Ray in all of them.
# From the root of the repository: docker build -f deploy/Dockerfile -t swarmcast:0.1.0 .
FROM python:3.11-slim AS build
COPY . /source
RUN python -m venv /opt/swarmcast \
    && /opt/swarmcast/bin/pip install --no-cache-dir --constraint /source/constraints.txt /source

FROM python:3.11-slim
# KubeRay's probes call wget. A head that finds ray_bootstrap_config.yaml at home does not probe for
# the metadata services of clouds. New volumes take their owner from /data and /cache.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends wget \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --create-home --user-group --uid 10001 swarm \
    && echo '{}' > /home/swarm/ray_bootstrap_config.yaml \
    && install --directory --owner swarm --group swarm /data /cache
COPY --from=build /opt/swarmcast /opt/swarmcast
# KubeRay starts Ray from a login shell, which resets PATH.
RUN ln -s /opt/swarmcast/bin/ray /opt/swarmcast/bin/swarm /usr/local/bin/

ENV PATH=/opt/swarmcast/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    SWARM_CACHE=/cache \
    RAY_USAGE_STATS_ENABLED=0 \
    RAY_USAGE_STATS_REPORT_URL=disabled \
    RAY_worker_niceness=0

USER 10001:10001
WORKDIR /home/swarm
EXPOSE 8000
# On its own the image serves from an embedded Ray, and needs SWARM_API_KEY.
CMD ["swarm", "serve", "--host=0.0.0.0", "--port=8000", "--data=/data"]
