"""`make lint` holds the order of the layers. This also looks inside each layer."""

import graphlib

import grimp


def test_no_modules_import_each_other_in_a_circle():
    """Imports inside functions, and those for type checking alone, count too."""
    packages = "truthshare", "truthshare_server", "truthshare_protocol"
    graph = grimp.build_graph(*packages, cache_dir=None)
    # The kernel's import of its C module is counted as one of the kernel itself.
    imports = {
        name: graph.find_modules_directly_imported_by(name) - {name} for name in graph.modules
    }
    assert "truthshare_server.cluster.pool" in imports["truthshare_server.cluster.on_dask"]
    graphlib.TopologicalSorter(imports).prepare()  # raises an error that names the circle
