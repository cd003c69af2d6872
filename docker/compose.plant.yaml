# A simulated plant and its three relays, on a process bus that touches no real interface:
#   docker compose -f docker/compose.plant.yaml -p plant up
# The relays' pages are at http://127.0.0.1:8641/, :8642/ and :8643/. See docs/deploy.md.
x-service: &service
  image: statorguard-plant
  pull_policy: never
  environment:
    STATORGUARD_USER: "61850"
  cap_drop: [ALL]
  # All but NET_RAW serve to become STATORGUARD_USER, and are given up before the command starts.
  cap_add: [NET_RAW, CHOWN, SETGID, SETUID]
  security_opt: ["no-new-privileges:true"]
  read_only: true
  tmpfs: [/tmp]
  logging:
    driver: local

x-relay: &relay
  <<: *service
  depends_on:
    station:
      condition: service_completed_successfully
  networks: [bus, pages]
  restart: on-failure
  stop_grace_period: 15s

services:
  station:
    <<: *service
    build:
      context: ..
      dockerfile: docker/Dockerfile
      args:
        PARTS: ${PARTS:-relay}
    command: init /plant.toml -o /var/lib/statorguard/station.scd
    cap_add: [CHOWN, SETGID, SETUID]
    network_mode: none
    healthcheck:
      disable: true
    volumes:
      - ${PLANT:-../examples/plants/three-units.toml}:/plant.toml:ro
      - station:/var/lib/statorguard

  g1:
    <<: *relay
    command: run /station/station.scd --ied=G1 --interface=bus0 --web=0.0.0.0:8640
    ports: ["127.0.0.1:8641:8640"]
    volumes: ["station:/station:ro", "g1:/var/lib/statorguard"]

  g2:
    <<: *relay
    command: run /station/station.scd --ied=G2 --interface=bus0 --web=0.0.0.0:8640
    ports: ["127.0.0.1:8642:8640"]
    volumes: ["station:/station:ro", "g2:/var/lib/statorguard"]

  g3:
    <<: *relay
    command: run /station/station.scd --ied=G3 --interface=bus0 --web=0.0.0.0:8640
    ports: ["127.0.0.1:8643:8640"]
    volumes: ["station:/station:ro", "g3:/var/lib/statorguard"]

  plant:
    <<: *service
    command: simulate /scenario.toml --station=/var/lib/statorguard/station.scd --interface=bus0
    depends_on:
      g1: {condition: service_healthy}
      g2: {condition: service_healthy}
      g3: {condition: service_healthy}
    networks: [bus]
    healthcheck:
      disable: true
    stop_signal: SIGINT
    volumes:
      - ${SCENARIO:-./scenario.toml}:/scenario.toml:ro
      - station:/var/lib/statorguard:ro

networks:
  bus:
    internal: true
    driver_opts:
      # Which of two networks becomes eth0 is not fixed. With a prefix of its own, this one is always bus0.
      com.docker.network.container_iface_prefix: bus
  pages: {}  # Docker publishes no port from an internal network

volumes:
  station:
  g1:
  g2:
  g3:
