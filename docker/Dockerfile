# One relay. From the repository's root: docker build -f docker/Dockerfile -t statorguard .
ARG BASE=python:3.11-slim

FROM ${BASE} AS build
# "[mms]" adds the MMS server, whose library is under the GPL.
ARG EXTRAS=""
COPY . /source
RUN python3 -m venv /opt/statorguard \
    && /opt/statorguard/bin/pip install --no-cache-dir "/source${EXTRAS}"

FROM ${BASE}
COPY --from=build /opt/statorguard /opt/statorguard
ENV PATH=/opt/statorguard/bin:$PATH XDG_STATE_HOME=/var/lib
VOLUME /var/lib/statorguard
ENTRYPOINT ["statorguard"]
CMD ["--help"]
