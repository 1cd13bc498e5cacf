"""The server and dealer daemons. Internal: run them with `truthshare-server`."""
