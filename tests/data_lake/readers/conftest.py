from importlib.util import find_spec

import pytest

from data_lake.readers import read_capture


@pytest.fixture
def read(tmp_path):
    def read_text(text, **options):
        path = tmp_path / "capture.csv"
        path.write_text(text, encoding="utf-8")
        return read_capture(path, **options)

    return read_text


@pytest.fixture(autouse=True)
def formats_extra(request, needs):
    """The tests that write HDF5 or C3D say so in their names."""
    for word, module in (("hdf5", "h5py"), ("matlab 7.3", "h5py"), ("c3d", "c3d")):
        if word in request.node.name:
            needs(find_spec(module), module)
