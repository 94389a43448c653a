"""The one place where bytes become text."""

import codecs

from qlga.support.errors import QlgaError
from qlga.support.progress import log
from qlga.support.storage import PathLike, cannot, existing_file

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_text(path: PathLike, most_bytes: int, words_matter: bool, may_guess: bool = False) -> str:
    """Unless `words_matter`, an unknown code page is harmless, as digits are the same in all.

    Where they do matter and we `may_guess`, it is taken for Windows' western one, with a warning.
    """
    try:
        data = existing_file(path, most_bytes).read_bytes()
    except OSError as error:
        raise cannot("read", path, error) from error
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and data[:200].count(0) > len(data[:200]) // 4:
        encoding = "utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        if (words_matter and not may_guess) or encoding != "utf-8":
            raise QlgaError(f"{path}, line {line}: this is not UTF-8. Save it as UTF-8.") from None
        if words_matter:
            log.warning(
                f"{path}, line {line}: this is not UTF-8, so the file is read as Windows-1252. "
                f"If letters come out wrong, save it as UTF-8."
            )
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
