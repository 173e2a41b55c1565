import grimp
import numpy as np
from scipy.sparse.csgraph import connected_components

PACKAGES = ("pipelines", "hardware_jobs", "data_lake", "kendama_core")


def circles(graph):
    modules = sorted(graph.modules)
    imported = [graph.find_modules_directly_imported_by(module) for module in modules]
    edges = np.array([[module in own for module in modules] for own in imported])
    _, labels = connected_components(edges, connection="strong")
    groups = (np.compress(labels == label, modules).tolist() for label in set(labels))
    return [group for group in groups if len(group) > 1]


def test_no_files_import_each_other_in_a_circle_even_for_types():
    graph = grimp.build_graph(*PACKAGES, cache_dir=None)
    assert circles(graph) == []
    graph.add_import(importer="kendama_core.errors", imported="kendama_core.control.file")
    assert any("kendama_core.errors" in group for group in circles(graph))
