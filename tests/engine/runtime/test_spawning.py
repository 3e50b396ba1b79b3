import subprocess
import sys

import pytest

CALL = "from sbfkit.engine.runtime.spawning import unguarded_script; print(unguarded_script() is None)"


def run(folder, *arguments, **options):
    return subprocess.run(
        [sys.executable, *arguments], cwd=folder, capture_output=True, text=True, timeout=120, **options
    )


@pytest.mark.parametrize(
    ("script", "safe"),
    [
        (CALL, False),
        (f'if __name__ == "__main__":\n    {CALL}', True),
        (f"def main():\n    {CALL}\nif '__main__' == __name__:\n    main()", True),
        (f'{CALL}\nif __name__ == "__main__":\n    pass', False),
    ],
    ids=["bare", "guarded", "through a function", "before the guard"],
)
def test_the_call_itself_must_be_under_the_guard(tmp_path, script, safe):
    (tmp_path / "script.py").write_text(script)
    assert run(tmp_path, "script.py").stdout == f"{safe}\n"


def test_a_command_is_not_run_again_and_standard_input_cannot_be(tmp_path):
    assert run(tmp_path, "-c", CALL).stdout == "True\n"
    assert run(tmp_path, "-", input=f'if __name__ == "__main__":\n    {CALL}').stdout == "False\n"


def test_a_script_without_a_guard_gets_its_work_done_and_one_sentence(tmp_path):
    (tmp_path / "script.py").write_text(
        "from sbfkit.engine.runtime.workers import open_workers\n"
        "with open_workers(2, processes=True) as pool:\n"
        "    print(list(pool.each(abs, [-1, -2])))\n"
    )
    done = run(tmp_path, "script.py")
    assert done.stdout == "[1, 2]\n"
    assert done.stderr.count('`if __name__ == "__main__":`') == 1 and len(done.stderr.splitlines()) <= 2
