"""What the client and the daemons share. Internal: programs import `truthshare` instead."""
