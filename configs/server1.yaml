# The first server. Start it with: truthshare-server --config server1.yaml
# Paths are relative to this file. Keys that are commented out show their defaults.

role: server1
listen: 0.0.0.0:7401

# From `truthshare keygen server1`. Only its owner may be able to read it.
key: server1.key

# Holds the jobs, shares and results. Copy it only with `truthshare-server --config FILE backup DIR`,
# and never to where the other operator can read it.
data: server1-data

# The other server and the dealer, with the certificates that their operators gave you.
peer:
  address: server2.example.org:7402
  certificate: server2.crt
dealer:
  address: dealer.example.org:7403
  certificate: dealer.crt

# Who may create jobs: certificates, or directories of *.crt files.
# The files are checked at each use, so one can be added to a directory, or removed, with no restart.
analysts: [analyst.crt]

# Whose keys a roster may hold, listed like the analysts. With `any`, an analyst can fill a roster
# with keys of its own around one real source, and so read that source's answers off the result.
# The server then warns when it starts.
# sources: any

# Whether an analyst's key may stand for all of a job's sources, as `truthshare run --config` needs.
# analysts_may_submit: false

# What a result may hold. Only `private` comes with a proof, and `exact` can give away every answer:
# see docs/security.md.
# releases: [private, rounded, labels]

# The largest ε of a private job. Smaller protects better: see docs/privacy.md. With a limit, a
# private job of models must protect whole sources, since the analyst can repeat a secret query.
# max_epsilon: null

# Whether every job must be created with --checked, so that the other server cannot cheat unnoticed.
# That rules out sparse jobs, jobs of models and jobs in blocks.
# require_checked: false

# Whether a job may have a tolerance. Each iteration of one tells both servers a bit, which a
# cheating server can make a bit of its choice unless the job is checked.
# permit_tolerance: true

# Whether a job may be sparse, which shows about how many answers each source gave.
# permit_sparse: true

# Whether a job may have secret queries, to which each source submits its whole book.
# permit_secret_queries: true

# The fewest valid sources that a job is computed on.
# min_sources: 3

# The least `--min-answers` that a job must have. It withholds each query with fewer answers.
# A private job cannot have one, and is not asked to: limit those with `releases` or `max_epsilon`.
# min_answers: null

# Running jobs share this many megabytes, and the others queue. By default, half of the machine's,
# or of the container's limit.
# memory_mb: 8000

# A job, with its shares or its result, is deleted after this long in one state.
# keep_days: 30

# Prometheus metrics over plain HTTP. Off unless set.
# metrics: 127.0.0.1:9401

# A Dask cluster, on which large jobs run in blocks. docs/clusters.md has both kinds. One on this
# machine is {workers: 4, server2_workers: ["127.0.0.1:7404-7407"]}.
# cluster: null
