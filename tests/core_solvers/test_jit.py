import os
import subprocess
import sys

HEAD = "from core_solvers.jit import kernel\n"
MAIN = "import logging, caller\nlogging.basicConfig(level=logging.INFO)\nprint(caller.total(1))"


def test_cached_code_is_reused_until_a_kernel_in_another_file_changes(tmp_path):
    def run(factor):
        (tmp_path / "callee.py").write_text(f"{HEAD}@kernel\ndef scaled(x):\n    return {factor} * x\n")
        done = subprocess.run([sys.executable, "-B", "-c", MAIN], cwd=tmp_path, capture_output=True, text=True)
        return done.stdout.strip(), "compiling" in done.stderr

    (tmp_path / "caller.py").write_text(
        f"{HEAD}from callee import scaled\n@kernel\ndef total(x):\n    return scaled(x)\n"
    )
    assert [run(2), run(30)] == [("2", True), ("30", True)]
    assert run(30) == ("30", False)


def test_kernels_run_where_nothing_can_be_cached(tmp_path):
    """Files in the place of the cache folders stop even the superuser."""
    (tmp_path / "caller.py").write_text(f"{HEAD}@kernel\ndef total(x):\n    return x + 6\n")
    (tmp_path / "__pycache__").touch()
    (home := tmp_path / "home").touch()
    (scratch := tmp_path / "scratch").mkdir()
    places = {"HOME": home, "XDG_CACHE_HOME": home, "NUMBA_CACHE_DIR": "", "TMPDIR": scratch}
    environment = os.environ | {name: str(place) for name, place in places.items()}

    def compiles():
        done = subprocess.run([sys.executable, "-B", "-c", MAIN], cwd=tmp_path, env=environment, capture_output=True)
        assert done.stdout.strip() == b"7", done.stderr
        return b"compiling" in done.stderr

    assert (compiles(), compiles()) == (True, False)
    (folder,) = scratch.iterdir()
    folder.chmod(0o777)  # then others could have put code there
    assert compiles()
    assert list(scratch.iterdir()) == [folder]


def test_of_processes_that_start_together_only_one_compiles(tmp_path):
    (tmp_path / "caller.py").write_text(f"{HEAD}@kernel\ndef total(x):\n    return x + 6\nprint(flush=True)\ninput()\n")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    workers = [subprocess.Popen([sys.executable, "-B", "-c", MAIN], cwd=tmp_path, **pipes) for _ in range(2)]
    for worker in workers:
        worker.stdout.readline()
    for worker in workers:
        print(file=worker.stdin, flush=True)
    outputs = [worker.communicate(timeout=300) for worker in workers]
    assert sorted((out, "compiling" in err) for out, err in outputs) == [("7\n", False), ("7\n", True)]
