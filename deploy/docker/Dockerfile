# Build from the repository's root: docker build --file deploy/docker/Dockerfile .
FROM python:3.12-slim
COPY pyproject.toml README.md /src/
COPY sdr_rbct /src/sdr_rbct
COPY hw_profiles /src/hw_profiles
COPY emulator /src/emulator
RUN pip install --no-cache-dir /src
RUN useradd --create-home tracker
USER tracker
WORKDIR /home/tracker
# These runs check the install, and leave the kernels compiled for any processor of this family.
ENV NUMBA_CACHE_DIR=/home/tracker/kernels NUMBA_CPU_NAME=generic
RUN sdr-rbct-emulator demo --slots 200 --min-capacity 0.9
RUN sdr-rbct-emulator demo --profile stingray-2d --scenario handheld --loss-budget-db 0.2
CMD ["sdr-rbct", "--help"]
