"""Read a file's bytes, unpack them and decode them to text, whatever the encoding."""

import codecs
import contextlib
import gzip
import io
import re
import unicodedata
import zipfile
import zlib
from pathlib import Path
from typing import IO, NamedTuple

from epikit.base import limits
from epikit.base.errors import ScenarioError, listing

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# The letters of single languages that Windows-1252 serves. A long file may have names from several.
_WESTERN = (
    "äöüß",
    "àâçèêëîïôùûüÿœ",
    "áíñóúü",
    "áâãàçêíóôõú",
    "àèìòù",
    "åäöæøü",
    "áðíóúýþæö",
    "àçèíïòóúü",
    "äöüèëïôçãí",
)
_MANY_NAMES = 5000  # characters
# The usual last consonants of a Korean syllable, as Unicode numbers them.
_KOREAN_FINALS = (0, 1, 4, 8, 16, 17, 19, 20, 21)


class Text(NamedTuple):
    text: str
    guessed_encoding: str | None = None


def read_bytes(path: Path) -> bytes:
    """Return a file's content. Refuse a file that is missing, unreadable or too large."""
    try:
        with path.open("rb") as file:
            return _read_limited(file, str(path))
    except FileNotFoundError:
        raise ScenarioError(f"{path} does not exist. Check the path.") from None
    except OSError as error:
        raise ScenarioError(f"{path} cannot be read: {error.strerror}. Name a readable file.") from None


def _read_limited(file: IO[bytes] | gzip.GzipFile, source: str) -> bytes:
    content = io.BytesIO()
    while block := file.read(1 << 20):
        content.write(block)
        _check_size(content.tell(), source)
    return content.getvalue()


def _check_size(size: int, source: str) -> None:
    if size > limits.FILE_BYTES:
        raise ScenarioError(f"{source} unpacks to over {limits.FILE_BYTES / 1e6:g} MB. Use a part of it.")


def is_workbook(content: bytes) -> bool:
    """Return whether this is a spreadsheet: .xls, or the zip archive of an .xlsx, .xlsb or .ods file."""
    if not content.startswith(b"PK") or not zipfile.is_zipfile(io.BytesIO(content)):
        return content.startswith(b"\xd0\xcf\x11\xe0")
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return any(name.startswith("xl/") or name == "content.xml" for name in archive.namelist())


def unpack(content: bytes, source: str) -> bytes:
    """Return the one file inside a .gz or .zip. Return a workbook, or anything else, as it is."""
    try:
        if content.startswith(b"\x1f\x8b"):
            content = _read_limited(gzip.GzipFile(fileobj=io.BytesIO(content)), source)
        if not content.startswith(b"PK\x03\x04"):
            return content
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            _check_size(sum(member.file_size for member in archive.infolist()), source)
            if is_workbook(content):
                return content
            names = [name for name in archive.namelist() if not re.search(r"/$|(^|/)(\.|__MACOSX)", name)]
            if len(names) != 1:
                raise ScenarioError(f"{source} holds {listing(names) or 'nothing'}. Unpack it and name one file.")
            with archive.open(names[0]) as file:
                return _read_limited(file, source)
    except (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error):
        raise ScenarioError(f"{source} is a damaged or locked archive. Unpack it, or copy it again.") from None


def decode(content: bytes, source: str, given: str | None = None) -> Text:
    """Decode the bytes to text whose lines end in a line feed.

    A byte-order mark decides the encoding; then UTF-8 is tried; then the encoding `given`; then a guess.
    """
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS.items() if content.startswith(mark)), None)
    # Many zero bytes show UTF-16 without a byte-order mark.
    if encoding is None and (start := content[:4096]).count(0) > len(start) // 8:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    guess = None
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if given and not encoding:
            text = _decoded_as(given, content, source)
        else:
            _refuse_damaged_utf8(content, source)
            guess = _legacy_encoding(content, source) if encoding is None else None
            text = content.decode(guess, "replace") if guess else "\0"  # without a guess, it is refused below
    if "\0" in text:
        raise ScenarioError(
            f"{source} is not text in an encoding that epikit knows. Save it as UTF-8, or set files.encoding."
        )
    text = text.replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return Text(unicodedata.normalize("NFC", text.rstrip("\x1a")), guess)


def _decoded_as(encoding: str, content: bytes, source: str) -> str:
    try:
        return content.decode(encoding)
    except (UnicodeError, LookupError):
        raise ScenarioError(f"files.encoding is {encoding}, but {source} cannot be read so. Name another.") from None


def _refuse_damaged_utf8(content: bytes, source: str) -> None:
    """Refuse UTF-8 with a few stray bytes. Read in another encoding, all its accents would become nonsense."""
    text = content.decode("utf-8", "replace")
    faulty = text.count("\ufffd")
    if faulty and len(text) - len(text.encode("ascii", "ignore")) >= 4 * faulty:
        line = text[: text.index("\ufffd")].count("\n") + 1
        raise ScenarioError(f"{source}, line {line}: a character is damaged or in another encoding. Type it again.")


def _legacy_encoding(content: bytes, source: str) -> str | None:
    """Return GBK or Windows-1252 where one of them is plausible, and otherwise the best guess of a detector."""
    with contextlib.suppress(UnicodeDecodeError):
        characters = re.sub(r"[\x00-\x7f]", "", content.decode("gb18030"))
        # Other scripts may also decode as GBK, but then as rare characters, whose first byte is above D7.
        common = sum(lead <= 0xD7 for lead in characters.encode("gb2312", "ignore")[::2])
        if _may_be_korean(content):
            raise _choose_encoding_error(content, source, {"cp949": "Korean", "gbk": "Chinese"})
        if 2 * common > len(characters):
            return "gb18030"
    if not re.search(rb"[\x81\x8d\x8f\x90\x9d]|[\x80-\xff]{4}", content):
        text = content.decode("cp1252").lower()
        in_words = set(re.findall(r"(?<=\w)[^\x00-\x7f’–—\xa0\xad·](?=\w)|[^\W\x00-\x7f²³ºªµ½¼¾]", text))
        if len(text) < _MANY_NAMES and not any(in_words <= set(letters + "é") for letters in _WESTERN):
            raise _choose_encoding_error(
                content, source, {"cp1250": "Central Europe", "cp1252": "Western Europe", "cp1254": "Turkish"}
            )
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(content).best()
    return best.encoding if best else None


def _may_be_korean(content: bytes) -> bool:
    """Return whether the bytes, read as Korean, give mostly common syllables.

    Chinese that is read as Korean gives rare ones: with doubled consonants, or unusual vowels or endings.
    """
    syllables = re.sub(r"[\x00-\x7f]", "", content.decode("euc-kr", "replace"))
    if len(syllables) < 2 or not re.fullmatch("[가-힣]+", syllables):
        return False
    return sum(map(_is_common_syllable, syllables)) >= 0.8 * len(syllables)


def _is_common_syllable(syllable: str) -> bool:
    # A Korean syllable's code point is 0xAC00 + (initial × 21 + vowel) × 28 + final.
    start, final = divmod(ord(syllable) - 0xAC00, 28)
    initial, vowel = divmod(start, 21)
    return initial not in (1, 4, 8, 10, 13) and vowel not in (3, 10, 15) and final in _KOREAN_FINALS


def _choose_encoding_error(content: bytes, source: str, options: dict[str, str]) -> ScenarioError:
    """Return the error that asks for files.encoding, and shows a word of the file as each option reads it."""
    word = re.search(rb"[A-Za-z]*[\x80-\xff][A-Za-z\x80-\xff]{0,11}", content)
    readings = (
        f"files.encoding={name} ({used_for}) for {word[0].decode(name, 'ignore') if word else ''}"
        for name, used_for in options.items()
    )
    return ScenarioError(f"{source} is in an old code page. Set {listing(readings, 'or')}; or save it as UTF-8.")
