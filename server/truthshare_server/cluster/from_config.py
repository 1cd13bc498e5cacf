"""The cluster that a daemon's config asks for."""

from pathlib import Path

from truthshare_protocol.errors import InputError
from truthshare_server.cluster.base import Cluster
from truthshare_server.config import DaemonConfig
from truthshare_server.serving.daemon import Daemon


def cluster_of(daemon: Daemon, config: DaemonConfig, path: Path) -> Cluster:
    """Return the daemon's cluster. Dask is imported only if the config at `path` names one."""
    if config.cluster is None:
        return Cluster(config.role)
    try:
        from truthshare_server.cluster.on_dask import DaskCluster
    except ImportError:
        raise InputError(
            f"{path} names a cluster, which needs Dask: pip install '.[cluster]'."
        ) from None
    address = config.cluster.daemon or config.own_address
    return DaskCluster(daemon, config.cluster, address, path)
