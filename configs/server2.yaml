# The second server. Start it with: truthshare-server --config server2.yaml
# It takes the same keys as server1.yaml, which explains them all. Each operator sets its own
# policy, and a job must satisfy both.

role: server2
listen: 0.0.0.0:7402
key: server2.key

# Needs 8 bytes for each cell of every unfinished job. Server 1 stores only a seed for each source.
data: server2-data

peer:
  address: server1.example.org:7401
  certificate: server1.crt
dealer:
  address: dealer.example.org:7403
  certificate: dealer.crt

analysts: [analyst.crt]
