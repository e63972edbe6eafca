import pytest
import torch


@pytest.fixture(autouse=True)
def one_thread():
    """The tests already run in a process for each core."""
    torch.set_num_threads(1)
