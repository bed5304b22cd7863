"""Looks for the words of `words.toml` in a text, and for units of time in a header."""

import re
import tomllib
import unicodedata
from functools import cache, lru_cache
from importlib.resources import files
from typing import cast

from api_schemas.field_specs import LIST_FIELDS
from api_schemas.types import TimeUnit

_LONGEST_HEADER = 120
_LANGUAGES = ("en", "de", "es", "pt", "other")  # those that part their words
_GLUED_LENGTHS = range(6, 25)
_CJK = re.compile("[\u3040-\u30ff\u3400-\u9fff\uac00-\ud7af]")
_IN_BRACKETS = re.compile(r"[(\[（【]([^()\[\]（）【】]*)[)\]）】]")
_OTHER_MEASURES = ("%", "％", "kg", "t", "kw", "lb", "lbs")
_UNIT_ENDING = re.compile("(stunden|minuten|sekunden|小时|小時|分钟|分鐘|秒|天)数?$")


@cache
def word_lists() -> dict[str, dict[str, list[str]]]:
    """All of `words.toml`: by topic, and then mostly by language."""
    topics = tomllib.loads(files(__package__).joinpath("words.toml").read_text(encoding="utf-8"))
    return {topic: {key: words.split(", ") for key, words in lists.items()} for topic, lists in topics.items()}


@lru_cache(maxsize=4096)
def plain(text: str) -> str:
    """Lower-case words without accents, parted by single spaces. dueDate is two words, and min/pc three."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text[:_LONGEST_HEADER]).replace("/", " per ").replace("%", " percent ")
    text = text.casefold()
    if not text.isascii():
        letters = unicodedata.normalize("NFKD", text.replace("ł", "l"))
        text = unicodedata.normalize("NFC", "".join(letter for letter in letters if not unicodedata.combining(letter)))
    return " ".join(re.findall(r"[^\W_]+", text))


def mentions(text: str, *topics: str) -> bool:
    """Whether a text holds a word of any of these topics."""
    return any(_mentions(text, topic) for topic in topics)


def mentions_as_written(text: str, topic: str) -> bool:
    """As `mentions`, but no word is taken apart."""
    return _pattern(topic).search(plain(text)) is not None


def says(text: str, topic: str) -> bool:
    """Whether a text is one of a topic's words, and nothing else."""
    return _pattern(topic).fullmatch(_words(text)) is not None


def is_name_of(header: str, topic: str) -> bool:
    """As `says`, but "Task no." and "Line ID" count too."""
    return says(header, topic) or says(without(header, "identifier"), topic)


def ends_in(text: str, topic: str) -> bool:
    """Whether a text's last word is one of a topic's."""
    return re.search(f"(?:{_pattern(topic).pattern})$", _words(text)) is not None


def without(text: str, *topics: str) -> str:
    """A text's plain words, less those of these topics."""
    words = _words(text)
    for topic in topics:
        words = _pattern(topic).sub("", words)
    return " ".join(words.split())


@lru_cache(maxsize=4096)
def folded(header: str) -> str:
    """A header without case, spacing or punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", header[:_LONGEST_HEADER]).casefold())


def without_brackets(header: str) -> str:
    """A header without what it has in brackets, which is mostly a unit."""
    return _IN_BRACKETS.sub("", header[:_LONGEST_HEADER]).strip()


def in_brackets(header: str) -> str:
    """What a header has in its last brackets."""
    return "".join(_IN_BRACKETS.findall(header[:_LONGEST_HEADER])[-1:]).strip()


@lru_cache(maxsize=4096)
def bare_name(header: str) -> str:
    """A folded header without its brackets. A load in per cent or kilograms is no workload, and gives nothing."""
    if any(inside.strip().casefold() in _OTHER_MEASURES for inside in _IN_BRACKETS.findall(header[:_LONGEST_HEADER])):
        return ""
    return folded(without_brackets(header))


def certain_headers(field: str) -> list[str]:
    """The headers that are this field whatever their cells hold, folded, with the plainest first."""
    headers = word_lists()["certain_headers"].get(field, [])
    if field in LIST_FIELDS:
        headers = [field, LIST_FIELDS[field].label, *headers]
    return [folded(header) for header in headers]


def time_unit_named(text: str) -> TimeUnit | None:
    """The unit of time that this text names and nothing else, as "MIN" and "[h]" do."""
    return _units_by_word().get(plain(text))


def time_unit_in(header: str) -> TimeUnit | None:
    """The unit of time in a header such as "Setup (min)", "Run hours" or "cycle_s"."""
    units = _units_by_word()
    for inside in _IN_BRACKETS.findall(header[:_LONGEST_HEADER]):
        for word in plain(inside).partition(" per ")[0].split():
            if word in units:
                return units[word]
    measure, _, per = _words(without_brackets(header)).partition(" per ")
    words = measure.split()
    # Short words are units only at the end: "Std time" is a standard, and "Min time" a minimum.
    candidates = [*per.split()[:1], *words[-1:]] if len(words) + bool(per) > 1 else []
    candidates += [word for word in words if len(word) > 3 or word in ("hr", "hrs", "sec", "h")]
    for word in candidates:
        if word in units and word != "時間":  # which also means "time"
            return units[word]
    ending = _UNIT_ENDING.search(measure)
    return units[ending[1]] if ending else None


def time_unit_of(text: str) -> TimeUnit | None:
    """The unit of time that a header or a table's name states in any way."""
    return clock_layout_in(text) or time_unit_named(text) or time_unit_in(text)


def clock_layout_in(header: str) -> TimeUnit | None:
    """The unit before the colon, in a header that says mm:ss or hh:mm."""
    layout = re.search(
        r"([^\W\d_]+)\]?\s?[:：]\s?(?:m+|s+|min|se[ck]|分|秒)(?![a-z])", header[:_LONGEST_HEADER].lower()
    )
    if not layout:
        return None
    return time_unit_named({"hh": "h", "hhh": "h", "mm": "m"}.get(layout[1], layout[1]))


def pieces_per_time(header: str) -> int:
    """For how many pieces a time is given: 100 in "Hours per 100"."""
    count = re.search(r"\b(?:per|pro|je|por) (100|1 ?000)\b", plain(header))
    return int(count[1].replace(" ", "")) if count else 1


def unit_of_rate(header: str) -> TimeUnit | None:
    """The time in which a header such as "pcs/h" counts pieces. None if it is not written so."""
    before, *after = re.split(r" (?:per|pro|por|je) ", plain(header), maxsplit=1)
    if after and mentions(before, "quantity", "pieces", "rate"):
        return time_unit_named(after[0].partition(" ")[0])
    return None


@lru_cache(maxsize=4096)
def mentions_total(text: str) -> bool:
    """Whether a text holds a word for a total."""
    return says_total(text) or mentions_as_written(text, "total")


def says_total(text: str) -> bool:
    """Whether a text is a word for a total and nothing else."""
    is_starred = bool(text) and not text.strip("* ")  # as SAP marks its sums
    starts_with_a_word = text.lstrip("*-–— ")[:1].isalpha()
    return is_starred or (starts_with_a_word and _pattern("total").fullmatch(plain(text)) is not None)


@lru_cache(maxsize=16_384)
def _mentions(text: str, topic: str) -> bool:
    return _pattern(topic).search(_words(text)) is not None


@lru_cache(maxsize=4096)
def _words(text: str) -> str:
    """As `plain`. A database's names, such as ESTSETHOURS and machine2, are also taken apart."""
    words = re.sub(r"(?<=[a-z]{2})(?=\d)", " ", plain(text)).split()
    for place, word in enumerate(words):
        if len(word) in _GLUED_LENGTHS and word not in _known_words(*_LANGUAGES):
            words[place] = _taken_apart(word) or word
    return " ".join(words)


def _taken_apart(word: str) -> str:
    """The English words that make up the whole of this one, the longest first. Empty if there are none."""
    for length in range(len(word), 1, -1):
        if word[:length] in _known_words("en"):
            rest = _taken_apart(word[length:])
            if rest or length == len(word):
                return f"{word[:length]} {rest}".strip()
    return ""


@cache
def _known_words(*languages: str) -> set[str]:
    phrases = [phrase for lists in word_lists().values() for key in languages for phrase in lists.get(key, [])]
    return {word for phrase in phrases for word in plain(phrase).split()}


@cache
def _pattern(topic: str) -> re.Pattern[str]:
    words = [word for language in word_lists()[topic].values() for word in language]
    spaced, unspaced = [], []
    for word in sorted(words, key=len, reverse=True):
        pattern = r"\w*".join(re.escape(_with_its_spaces(piece)) for piece in word.split("*"))
        if _CJK.search(word):  # Those scripts do not part their words.
            unspaced.append(pattern)
        else:
            spaced.append(pattern)
    return re.compile("|".join([rf"\b(?:{'|'.join(spaced)})\b", *unspaced]))


def _with_its_spaces(piece: str) -> str:
    """In "prod* order", the space after the star counts."""
    return " " * piece.startswith(" ") + plain(piece) + " " * piece.endswith(" ")


@cache
def _units_by_word() -> dict[str, TimeUnit]:
    return {plain(word): cast(TimeUnit, unit) for unit, words in word_lists()["time_units"].items() for word in words}
