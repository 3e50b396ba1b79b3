"""Whether worker processes can be started. Each of them begins by running the user's script again."""

import ast
import linecache
import sys
import threading
import traceback


def unguarded_script() -> str | None:
    """The running script's file, if a new process that ran it again would come to this same call, or fail."""
    main = sys.modules["__main__"]
    file, module = getattr(main, "__file__", None), getattr(getattr(main, "__spec__", None), "name", "")
    # A prompt, a notebook and a package's __main__.py are not run again.
    if file is None or module.rpartition(".")[2] == "__main__":
        return None
    stack = traceback.walk_stack(sys._current_frames()[threading.main_thread().ident or 0])
    running = [line for frame, line in stack if frame.f_globals is vars(main)]
    try:
        script = ast.parse("".join(linecache.getlines(file)))
    except (SyntaxError, ValueError):
        return str(file)
    guards = [node for node in ast.walk(script) if isinstance(node, ast.If) and "__name__" in ast.unparse(node.test)]
    guarded = any(guard.lineno <= line <= (guard.end_lineno or 0) for guard in guards for line in running)
    return None if guarded else str(file)
