"""What is different when aoiemu runs in a notebook."""

import sys


def in_notebook() -> bool:
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return hasattr(shell, "kernel")


def either(command: str, python: str) -> str:
    """Advice in the words of the command line, which are of no use in a notebook."""
    return python if in_notebook() else command


def option(name: str) -> str:
    return either("--" + name.replace("_", "-"), f"`{name}=`")
