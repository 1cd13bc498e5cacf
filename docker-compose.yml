# All parties on one host, which protects nothing from that host's owner. See docs/docker.md.
#
# Each role has two volumes: a private one that only it mounts, and a public one for its
# certificate, which the roles that need it mount read-only.

x-confined: &confined
  build: .
  init: true # as process 1, a program would ignore SIGTERM while it starts
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-daemon: &daemon
  <<: *confined
  restart: unless-stopped

x-health: &health
  interval: 5s
  timeout: 30s
  start_period: 60s

services:
  dealer:
    <<: *daemon
    command: [dealer]
    healthcheck:
      <<: *health
      test: [CMD, truthshare-server, --config, /etc/truthshare/dealer.yaml, --check]
    volumes:
      - dealer-private:/private
      - dealer-public:/public/dealer
      - server1-public:/public/server1:ro
      - server2-public:/public/server2:ro

  server1:
    <<: *daemon
    command: [server1]
    healthcheck:
      <<: *health
      test: [CMD, truthshare-server, --config, /etc/truthshare/server1.yaml, --check]
    volumes:
      - server1-private:/private
      - server1-public:/public/server1
      - server2-public:/public/server2:ro
      - dealer-public:/public/dealer:ro
      - client-public:/public/client:ro

  server2:
    <<: *daemon
    command: [server2]
    healthcheck:
      <<: *health
      test: [CMD, truthshare-server, --config, /etc/truthshare/server2.yaml, --check]
    volumes:
      - server2-private:/private
      - server2-public:/public/server2
      - server1-public:/public/server1:ro
      - dealer-public:/public/dealer:ro
      - client-public:/public/client:ro

  client:
    <<: *confined
    profiles: [client] # keeps it out of `up`
    depends_on: [dealer, server1, server2]
    entrypoint: [sh, /etc/truthshare/entry.sh, client]
    command: [run, /examples/loans/answers.csv, --truth, /examples/loans/truth.csv]
    volumes:
      - client-private:/home/client
      - client-public:/public/client
      - server1-public:/public/server1:ro
      - server2-public:/public/server2:ro

networks:
  default:
    internal: true

volumes:
  dealer-private:
  dealer-public:
  server1-private:
  server1-public:
  server2-private:
  server2-public:
  client-private:
  client-public:
