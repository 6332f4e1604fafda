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
# This checks the install, and leaves the kernels compiled.
RUN sdr-rbct-emulator demo --slots 200 --min-capacity 0.9
CMD ["sdr-rbct", "--help"]
