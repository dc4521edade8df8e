"""Leaving alone what is the user's: a `cluster.py` or `ip.py` beside their script, and HiGHS's thread pool."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import highspy
import pytest

from core_solvers.lp.conflict import conflicting_rows
from core_solvers.lp.linprog import linprog
from core_solvers.problem import Problem

THEIRS = "print('read', __name__)\ndef run(): return 'mine'\nbackends = pool = 'mine too'\n"
SOLVE = """
import decomp
problem = decomp.Problem.from_arrays([-3, -2], integrality=1, bounds=(0, 4), constraints=([[2, 2]], 0, 9))
print(decomp.solve(problem, {}).objective)
"""
USE = "import ip\nfrom cluster import *\nimport pickle\nprint(pickle.loads(pickle.dumps(ip.run))(), backends, pool)\n"


def script(folder, text, name="main.py"):
    (folder / name).write_text(text)
    return subprocess.run([sys.executable, folder / name], capture_output=True, text=True, timeout=120, cwd=folder)


@pytest.fixture
def folder(tmp_path):
    for name in "cluster.py", "ip.py":
        (tmp_path / name).write_text(THEIRS)
    return tmp_path


def test_the_users_modules_stay_theirs_and_run_when_they_import_them(folder):
    done = script(folder, "import cluster" + SOLVE.format("workers=1") + "import ip\nprint('then')\n" + USE)
    lines = ["read cluster", "-12.0", "read ip", "then", "mine mine too mine too"]
    assert done.stdout.splitlines() == lines, done.stderr


def test_the_script_itself_may_have_such_a_name_and_a_package_the_other(tmp_path):
    (tmp_path / "cluster").mkdir()
    (tmp_path / "cluster" / "__init__.py").write_text("from cluster.means import k\n")
    (tmp_path / "cluster" / "means.py").write_text("k = 3\n")
    done = script(tmp_path, SOLVE.format("workers=1") + "import cluster\nprint(cluster.k)", "ip.py")
    assert done.stdout.splitlines() == ["-12.0", "3"], done.stderr


@pytest.mark.parametrize("files", [["core_solvers.py"], ["ip/__init__.py", "ip/run.py"]])
def test_what_cannot_share_a_name_is_named(tmp_path, files):
    for file in files:
        (tmp_path / file).parent.mkdir(exist_ok=True)
        (tmp_path / file).touch()
    assert f"{tmp_path / files[0].partition('/')[0]} is in the way" in script(tmp_path, "import decomp").stderr


def test_workers_on_ray_find_our_packages_too(folder):
    done = script(folder, SOLVE.format("backend='ray', workers=1"))
    assert done.stdout.splitlines() == ["-12.0"], done.stderr


def test_the_caller_may_size_the_thread_pool_of_highs_after_our_solves():
    def work():
        linprog([1.0], [[-1.0]], [-1.0])
        assert conflicting_rows(Problem.from_arrays([1], constraints=([[1], [1]], [2, 0], [3, 1]))) == [0, 1]
        highs = highspy.Highs()
        highs.silent()
        highs.addVariable(0, 1)
        highs.setOptionValue("threads", 2)
        return highs.run(), linprog([1.0], [[-1.0]], [-1.0]).value

    with ThreadPoolExecutor(1) as thread:  # one that HiGHS has not met yet
        assert thread.submit(work).result() == (highspy.HighsStatus.kOk, 1.0)
