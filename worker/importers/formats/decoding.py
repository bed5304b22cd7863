"""From a file's bytes to its text. An encoding is inferred only if the text then reads as a language."""

import codecs
import re

from api_schemas import InvalidInput
from api_schemas.errors import invalid
from worker.importers.errors import Advice, Remedy, needs_choice

# The code pages that spreadsheet programs write, and what people call them.
CODE_PAGES = {
    "cp1252": "Western",
    "cp1250": "Central European",
    "cp1254": "Turkish",
    "cp1257": "Baltic",
    "cp1251": "Cyrillic",
    "cp866": "Cyrillic, DOS",
    "cp1253": "Greek",
    "cp1255": "Hebrew",
    "cp1256": "Arabic",
    "cp874": "Thai",
    "gb18030": "Simplified Chinese",
    "cp950": "Traditional Chinese",
    "cp932": "Japanese",
    "cp949": "Korean",
}

_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_SAMPLE = 200_000
_BEYOND_ASCII = re.compile(r"[^\x00-\x7f]+")
_WORD = re.compile(r"[^\x00-@\[-`{-\x7f]+")
_SIGNS = frozenset("\xa0°²³µ€£§©®™–—‘’“”„«»…·×±½¼¾ºª´•Ø")
# In other code pages these are letters, so inside a word they show that the code page is another.
_SIGN_INSIDE_A_WORD = re.compile(r"[³£¾¼][^\W\d_]|[^\W\d_]{3}[³¾]")
# The accented letters of each language. A word's must all be from one.
_ALPHABETS = {
    "cp1252": ["äöüßé", "àâçéèêëîïôùûüœ", "áéíñóúü", "áâãàçéêíóôõú", "àèéìòù", "åæøé", "åäöé"],
    "cp1250": ["ąćęłńóśźż", "áčďéěíňóřšťúůýž", "áäčďéíĺľňóôŕšťúýž", "áéíóöőúüű", "ăâîşţ", "čćđšž"],
    "cp1254": ["âçğıİîöşûü"],
}


def decode(data: bytes, encoding: str | None = None) -> tuple[str, str | None]:
    """The text and, if the file did not show its encoding, the one that was inferred. Raises `InvalidInput`."""
    known = _marked_encoding(data) or encoding or _unmarked_utf16(data)
    if known:
        return _decode_as(data, known), None
    try:
        return data.decode(), None
    except UnicodeDecodeError as exc:
        line = data.count(b"\n", 0, exc.start) + 1
    inferred = _inferred_encoding(data)
    if inferred is None:
        raise _unclear(data, line)
    return _decode_as(data, inferred), f"{CODE_PAGES[inferred]} ({inferred})"


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    return None


def _unmarked_utf16(data: bytes) -> str | None:
    """In UTF-16, digits and separators have a zero byte on one side."""
    start = data[:4096]
    even_zeros = start[0::2].count(0)
    odd_zeros = start[1::2].count(0)
    if max(even_zeros, odd_zeros) * 8 <= len(start):
        return None
    return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"


def _decode_as(data: bytes, encoding: str) -> str:
    try:
        text = data.decode(encoding)
        text.encode()  # Some codecs can produce lone surrogates.
    except UnicodeError:
        advice = Advice(Remedy.PICK_ENCODING, next(iter(_guesses(data)), "utf-8"))
        raise needs_choice("wrong_encoding", "encoding", "is not the file's encoding", advice, encoding) from None
    except (LookupError, ValueError):
        raise invalid("invalid_choice", "encoding", "is unknown; try utf-8, gb18030 or cp1252", encoding) from None
    return text.lstrip("\ufeff")


def _sample_as(data: bytes, encoding: str) -> str:
    """The start of the text, or nothing if the file cannot be in this encoding."""
    try:
        return data.decode(encoding).lstrip("\ufeff")[:_SAMPLE]
    except UnicodeError:
        return ""


def _inferred_encoding(data: bytes) -> str | None:
    latin = [encoding for encoding in _ALPHABETS if _reads_as_latin(_sample_as(data, encoding), encoding)]
    if _reads_as_chinese(_sample_as(data, "gb18030")):
        return None if "cp1252" in latin else "gb18030"
    if "cp1252" in latin:
        return "cp1252"
    if len(latin) == 1:
        return latin[0]
    return None


def _reads_as_chinese(sample: str) -> bool:
    """Nearly all its characters are everyday ones, and none sits alone inside a Latin word."""
    characters = "".join(_BEYOND_ASCII.findall(sample))
    if not characters or re.search(r"[a-z][^\x00-\x7f][a-z]", sample):
        return False
    # Korean uses the same bytes as half of the everyday characters, but puts spaces between its words.
    could_be_hangul = re.fullmatch("[가-힣]+", _sample_as(characters.encode("gb18030"), "euc_kr"))
    has_spaces = re.search(r"[^\x00-\x7f] [^\x00-\x7f]", sample)
    if could_be_hangul and has_spaces and not re.search("工件|负荷|工时", characters):
        return False
    lead_bytes = characters.encode("gb2312", "ignore")[::2]
    everyday_count = sum(0xB0 <= lead <= 0xD7 or lead in (0xA1, 0xA3) for lead in lead_bytes)
    return everyday_count >= 0.8 * len(characters)


def _reads_as_latin(sample: str, encoding: str) -> bool:
    """Each word's accented letters are those of one language, and come among plain ones."""
    if not sample or _SIGN_INSIDE_A_WORD.search(sample):
        return False
    alphabets = [set(letters + letters.upper()) for letters in _ALPHABETS[encoding]]
    for word in set(_WORD.findall(sample)):
        accented = [letter for letter in word if not letter.isascii() and letter not in _SIGNS]
        if not any(alphabet.issuperset(accented) for alphabet in alphabets):
            return False
        if len(accented) > 1 and not re.search("[A-Za-z]", word):
            return False
        if encoding == "cp1252" and re.search(r"[^\x00-\x7f\xa0]{3}", word):
            return False
    return True


def _guesses(data: bytes) -> list[str]:
    """The likeliest code pages, best first. On a short file they are often tied, so the user must choose."""
    from charset_normalizer import from_bytes  # Slow to import, and seldom needed.

    telling_lines = [line for line in data[:_SAMPLE].splitlines()[:2000] if not line.isascii()]
    matches = from_bytes(b"\n".join(telling_lines), cp_isolation=["utf_8", *CODE_PAGES], preemptive_behaviour=False)
    return [match.encoding for match in matches if match.encoding in CODE_PAGES][:3]


def _unclear(data: bytes, line: int) -> InvalidInput:
    guesses = _guesses(data) or ["cp1252"]
    readings = []
    for encoding in guesses:
        words = re.findall(r"[\w ]{0,12}[^\x00-\x7f][\w ]{0,24}", data[:_SAMPLE].decode(encoding, "replace"))
        if words:
            readings.append(f"{encoding} ({CODE_PAGES[encoding]}) gives {max(words[:20], key=len)!r}")
    return needs_choice(
        "ambiguous_encoding",
        "encoding",
        f"line {line} is not UTF-8, and the file's encoding is unclear",
        Advice(Remedy.PICK_ENCODING, guesses[0]),
        afterword="; ".join(readings),
    )
