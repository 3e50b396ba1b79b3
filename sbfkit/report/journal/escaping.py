"""Any text as LaTeX that prints it, in ASCII and with no package."""

import unicodedata

_SPECIAL = {letter: "\\" + letter for letter in "&%$#_"} | {
    # BibTeX counts even escaped braces, so these are spelt out.
    "{": r"\textbraceleft{}",
    "}": r"\textbraceright{}",
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': "''",
    # At the start of a row, these two would be read as options of the line break before it.
    "[": "{[}",
    "*": "{*}",
    "–": "--",
    "−": r"\ensuremath{-}",
    "☉": r"\ensuremath{_\odot}",
}
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327", "`'^~=u.\"rHvc", strict=True)
)
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
_SUBSCRIPTS = "₀₁₂₃₄₅₆₇₈₉"


def _escaped(character: str) -> str:
    if character in _SPECIAL:
        return _SPECIAL[character]
    if not character.isprintable():
        return " "
    if character.isascii():
        return character
    if character in _SUBSCRIPTS:
        return rf"\ensuremath{{_{_SUBSCRIPTS.index(character)}}}"
    if character in _GREEK:
        name = unicodedata.name(character).split()[-1].replace("LAMDA", "LAMBDA")
        return rf"\ensuremath{{\{name.lower() if character.islower() else name.capitalize()}}}"
    parts = unicodedata.normalize("NFD", character)
    letter, mark = parts[0], parts[1:]
    if letter.isascii() and letter.isalpha() and mark in _ACCENTS:
        return f"{{\\{_ACCENTS[mark]}{{{letter}}}}}"
    return f"(U+{ord(character):04X})"


def escape(text: str) -> str:
    """A line break becomes a space, and a character that plain LaTeX lacks is given by its code point."""
    return "".join(map(_escaped, unicodedata.normalize("NFC", text)))
