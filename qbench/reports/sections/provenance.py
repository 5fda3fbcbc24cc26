"""The commands, machines and versions that made the results."""

import re

_PATH = re.compile(r"""(?<![^\s'"=,(\[])(?:~?/|[A-Za-z]:\\)(?:[^\s'",/\\]*[/\\])+(?=[^\s'",/\\])""")


def anonymous(text: str) -> str:
    return _PATH.sub(".../", text)
