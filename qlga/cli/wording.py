"""The library's messages name Python's arguments. A command's user is shown its flags instead."""

import re
from collections.abc import Collection

# Not inside a path or a quotation, where it would be the user's own text.
_ARGUMENT = re.compile(
    r"(?<![^\s(])([a-z]+(?:_[a-z]+)*)(?:=('[\w:]+'|\d+|True))?(?=[.,;)]?(?:\s|$))"
)


def with_flags(message: str, flags: Collection[str]) -> str:
    """`encoding='tiles'` becomes `--encoding tiles`, and `work_qubits` becomes `--work-qubits`."""

    def spelt(found: re.Match[str]) -> str:
        name, value = found.groups()
        flag = "--" + name.replace("_", "-")
        if flag not in flags or (value is None and "_" not in name):
            return found[0]
        return flag if value in (None, "True") else f"{flag} " + value.strip("'")

    return _ARGUMENT.sub(spelt, message)
