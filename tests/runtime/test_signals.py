"""What a signal does to a program that calls fsempi."""

import signal
import subprocess
import sys

import pytest

import fsempi
from fsempi.runtime import signals

from support import SMALL, TIMEOUT, environment, execute, flags, launcher, reached, wait_until


@pytest.fixture
def passed_on():
    received = []
    previous = signal.signal(signal.SIGTERM, lambda number, frame: received.append(number))
    yield received
    signal.signal(signal.SIGTERM, previous)
    signals._state.last_answered.clear()


def signalled(at=1, **options):
    def monitor(sample):
        if sample.t == at:
            signal.raise_signal(signal.SIGTERM)

    return fsempi.simulate(monitors=monitor, **SMALL, **options)


@pytest.mark.parametrize(
    "options", [{}, {"output": "a.h5", "pass_signals": True}, {"output": "a.h5", "at": 2}], ids=str
)
def test_a_signal_that_no_checkpoint_answers_is_passed_on(here, passed_on, options):
    signalled(**options)
    assert passed_on == [signal.SIGTERM]


def test_a_checkpoint_answers_the_first_signal_only(here, passed_on):
    assert signalled(output="a.h5").status == "interrupted" and not passed_on
    assert signalled(output="b.h5").status == "interrupted" and passed_on


def test_ctrl_c_ends_a_loop(request):
    # The tests may themselves be a background job, which ignores it.
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, previous))
    with pytest.raises(KeyboardInterrupt):
        fsempi.simulate(monitors=lambda sample: signal.raise_signal(signal.SIGINT), **SMALL)


def test_a_pool_can_be_terminated(here):
    (here / "pool.py").write_text(
        "import multiprocessing, os, time, fsempi\n"
        "def work(): fsempi.simulate(length=20, t_end=1e7, snapshot_every=1e5, output='a.h5')\n"
        "if __name__ == '__main__':\n"
        "    with multiprocessing.Pool(1) as pool:\n"
        "        pool.apply_async(work)\n"
        "        while not os.path.exists('a.h5'): time.sleep(0.01)\n"
    )
    assert execute([sys.executable, "pool.py"]).returncode == 0
    assert fsempi.load("a.h5").status == "interrupted"


@pytest.mark.parametrize(("prefix", "ranks"), [([], 1), (["nohup"], 2)])
def test_a_hang_up_checkpoints_unless_under_nohup(here, prefix, ranks):
    words = flags(length=20, t_end=1e7, sample_every=50, snapshot_every=1e4, checkpoint_every=0.1)
    command = [*prefix, *launcher(ranks), sys.executable, "-m", "fsempi", "run", *map(str, words)]
    command = ["env", "--default-signal=HUP", *command]  # even if the tests run under nohup
    with subprocess.Popen(command, env=environment(), stdin=subprocess.DEVNULL) as process:
        try:
            wait_until(lambda: reached("run.h5") > 0)
            process.send_signal(signal.SIGHUP)
            if prefix:
                later = reached("run.h5") + 2000
                wait_until(lambda: reached("run.h5") > later or process.poll())
                assert process.poll() is None
                process.send_signal(signal.SIGUSR1)
            assert process.wait(TIMEOUT) == 75
        finally:
            process.kill()
