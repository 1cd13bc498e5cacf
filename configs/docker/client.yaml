# The client's container. ../client.yaml explains the keys.

# entry.sh gives each user id a home in the client's private volume.
key: ~/client.key

server1:
  address: server1:7401
  certificate: /public/server1/server1.crt
server2:
  address: server2:7402
  certificate: /public/server2/server2.crt
