# An analyst's config, for `truthshare job`, `status` and `run --config`.
# A source can give the same, with its own key, to `submit --config`: it then refuses any job that
# is not on these two servers. Paths are relative to this file.
# `truthshare group join` writes such a file for you.

# From `truthshare keygen analyst`. Both operators must list analyst.crt.
key: analyst.key

# These addresses go into job files, so the sources must be able to reach them too.
server1:
  address: server1.example.org:7401
  certificate: server1.crt
server2:
  address: server2.example.org:7402
  certificate: server2.crt

# An HTTP proxy to call both servers through. With a password here, `chmod 600` this file.
# proxy: http://USER:PASSWORD@proxy.example.org:3128

# The roster of a `job create` with no --source: certificates, or directories of *.crt files.
# Each source is named after its file.
# sources: [sources/]
