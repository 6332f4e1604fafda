# docker compose --file deploy/docker/compose.yaml up, then open http://127.0.0.1:8050/
# The ZeroMQ ports stay on Compose's own network, which the processes cannot know: they warn.
x-service: &service
  build: {context: ../.., dockerfile: deploy/docker/Dockerfile}
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  emulator:
    <<: *service
    command: >-
      sdr-rbct-emulator serve --profile paper-32 --scenario tour --slot-rate 100
      --pilots bind:tcp://0.0.0.0:5555 --commands connect:tcp://receiver:5556
  receiver:
    <<: *service
    command: >-
      sdr-rbct run --profile paper-32
      --pilots connect:tcp://emulator:5555 --commands bind:tcp://0.0.0.0:5556
  monitor:
    <<: *service
    command: sdr-rbct monitor --commands connect:tcp://receiver:5556 --listen 0.0.0.0:8050
    ports: ["127.0.0.1:8050:8050"]
