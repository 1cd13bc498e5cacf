# The dealer's container. ../dealer.yaml explains the keys.

role: dealer
listen: 0.0.0.0:7403
key: /private/dealer.key
server1: /public/server1/server1.crt
server2: /public/server2/server2.crt
