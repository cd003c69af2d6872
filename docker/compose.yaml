# One relay on this PC's own interface:
#   STATION=$PWD/station.scd IED=G1 INTERFACE=eth1 docker compose -f docker/compose.yaml up -d
# OPTIONS holds any further options of `statorguard run`. See docs/deploy.md.
services:
  relay:
    image: statorguard
    build:
      context: ..
      dockerfile: docker/Dockerfile
      args:
        EXTRAS: ${EXTRAS:-}
        PARTS: ${PARTS:-relay}
    command: >-
      run /station.scd
      --ied=${IED:?name the relay, such as IED=G1}
      --interface=${INTERFACE:?name the process bus interface, such as INTERFACE=eth1}
      ${OPTIONS:-}
    network_mode: host  # GOOSE and SV are not routed
    environment:
      STATORGUARD_USER: "61850"
    cap_drop: [ALL]
    cap_add:
      - NET_RAW
      # - SYS_NICE          # for --priority
      # - IPC_LOCK          # for --lock-memory
      # - NET_BIND_SERVICE  # for --mms on port 102
      # These three serve to become STATORGUARD_USER, and are given up before the relay starts.
      - CHOWN
      - SETGID
      - SETUID
    security_opt: ["no-new-privileges:true"]
    read_only: true
    tmpfs: [/tmp]
    volumes:
      - ${STATION:?give the station file's absolute path}:/station.scd:ro
      - state:/var/lib/statorguard
    restart: unless-stopped
    stop_grace_period: 15s
    logging:
      driver: local
volumes:
  state:
