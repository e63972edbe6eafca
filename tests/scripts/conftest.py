from importlib import import_module

import pytest

from pynn_neuromorph import dls_full
from pynn_neuromorph.scripts.standing_in import standing_in


@pytest.fixture
def p():
    """The sPyNNaker dialect, under the name that its scripts give it."""
    with standing_in(dls_full):
        dialect = import_module("pyNN.spiNNaker")
        dialect.setup(1.0, effects="none", n_boards_required=1)
        yield dialect
