"""What the client and the daemons share. Internal: programs import `truthshare` instead."""

__version__ = "0.3.0"
"""A daemon reports this. The installed metadata would change under it during an upgrade."""
