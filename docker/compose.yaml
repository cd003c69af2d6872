# One relay on this PC's own interface:
#   STATION=$PWD/station.scd IED=G1 INTERFACE=eth1 docker compose -f docker/compose.yaml up -d
services:
  relay:
    image: statorguard
    build:
      context: ..
      dockerfile: docker/Dockerfile
    command:
      - run
      - /station.scd
      - --ied=${IED:?name the relay, such as IED=G1}
      - --interface=${INTERFACE:?name the process bus interface, such as INTERFACE=eth1}
    network_mode: host  # GOOSE and SV are not routed
    cap_drop: [ALL]
    cap_add: [NET_RAW]
    security_opt: ["no-new-privileges:true"]
    read_only: true
    volumes:
      - ${STATION:?give the station file's absolute path}:/station.scd:ro
      - state:/var/lib/statorguard
    restart: unless-stopped
    stop_grace_period: 15s
    logging:
      driver: local
volumes:
  state:
