import pytest

from fsempi.cli.console import Console
from fsempi.cli.job_array import array_part


@pytest.fixture
def submit(here, monkeypatch):
    def parts(tasks, sweep):
        for task in tasks:
            shape = {"ID": task, "MIN": min(tasks), "MAX": max(tasks), "COUNT": len(tasks)}
            for name, value in shape.items():
                monkeypatch.setenv(f"SLURM_ARRAY_TASK_{name}", str(value))
            yield array_part("sweep", sweep, Console(False))

    return lambda *tasks, sweep="first": list(parts(tasks, sweep))


def test_a_list_of_tasks_covers_the_sweep(submit):
    first = submit(4, 0, 7)
    assert sorted(first) == [(0, 3), (1, 3), (2, 3)]
    assert submit(7) == first[2:] and submit(0, 4, 7)[0] == first[1]


def test_one_task_is_redone_alone(submit):
    assert submit(*range(10))[3] == (3, 10)
    assert submit(3) == [(3, 10)] and submit(5, 8) == [(5, 10), (8, 10)]
    assert submit(1, 2, sweep="another") == [(0, 2), (1, 2)]
    assert submit(0, 1) == [(0, 2), (1, 2)]
