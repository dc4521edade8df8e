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
