"""An LP file's sections, and the variables that they declare."""

import math
import re
from dataclasses import dataclass, replace

import qbench

from .objective import CONSTANT, NAME, NUMBER

#: A section starts where a line starts with its keyword, unless that is a label or in a term.
KEYWORD = re.compile(
    r"\n[ \t]*+(?=[a-z])(?:(?P<max>max(?:imi[sz]e|imum)?)|(?P<min>min(?:imi[sz]e|imum)?)"
    r"|(?P<constraints>subject[ \t]+to|such[ \t]+that|s\.?t\.?|sos|user[ \t]+cuts"
    r"|(?:lazy|general)[ \t]+constraints)|(?P<bounds>bounds?)|(?P<binary>bin(?:ary|aries)?)"
    r"|(?P<integer>gen(?:erals?)?|integers?)|(?P<semi>semi(?:s|-continuous)?)|(?P<end>end))"
    r":?(?![^\s])(?![ \t]*[<>=*^:])",
    re.I,
)
_COMMENT = re.compile(r"\\\*(?:[^\\]|(?<!\*)\\(?!\*))*?\*\\|\\.*")
#: A line with terms in it, which is no title.
_FORMULA = re.compile(r"^.*([\[<>^]|\w\s*\+\s*\w|\w\*\w|^[ \t]*obj\w*:).*", re.M)
_NAME = re.compile(NAME)
_LIMIT = rf"(?:[+-]\s*)?(?:(?![+-]){NUMBER}|inf(?:inity)?\b)"
_RELATION = r"[<>]=?|=[<>]?"
_BOUND = re.compile(
    rf"(?:({_LIMIT})\s*({_RELATION})\s*)?({NAME})"
    rf"(?:[ \t]*({_RELATION})\s*({_LIMIT})|[ \t]+(free)\b)?|\S+",
    re.I,
)


@dataclass(frozen=True)
class Section:
    """What follows a keyword, from `line` on."""

    source: qbench.Source
    kind: str
    text: str
    line: int

    def error(self, message: str, position: int = 0) -> qbench.InputError:
        """The error at a position in the text."""
        return self.source.error(message, self.line + self.text.count("\n", 0, position))

    def refuse_content(self, fault: str) -> None:
        if found := re.search(r"\S.*", self.text):
            raise self.error(f"{found[0].strip()!r:.60} {fault}", found.start())


def sections(source: qbench.Source) -> list[Section]:
    """The objective and then the other sections, without comments."""
    text = source.text.replace("\N{MINUS SIGN}", "-")
    text = "\n" + _COMMENT.sub(lambda comment: "\n" * comment[0].count("\n"), text)
    keywords = list(KEYWORD.finditer(text))
    ends = [keyword.start() for keyword in keywords[1:]] + [len(text)]
    found, line = [], text.count("\n", 0, keywords[0].end()) if keywords else 0
    for keyword, end in zip(keywords, ends, strict=False):
        found.append(Section(source, str(keyword.lastgroup), text[keyword.end() : end], line))
        line += found[-1].text.count("\n") + 1
    senses = [k for k, section in enumerate(found) if section.kind in ("max", "min")]
    if not senses:
        raise source.error("no line starts with Maximize or Minimize")
    title = Section(source, "title", text[: keywords[senses[-1]].start()], 0)
    if formula := _FORMULA.search(title.text):
        message = f"{formula[0].strip()!r:.60} comes before the objective, or is a second one"
        raise title.error(message, formula.start())
    if title.text.strip():
        source.note(f"the text before line {found[senses[-1]].line} taken as a title")
    last = next((k for k in range(senses[-1], len(found)) if found[k].kind == "end"), None)
    if last is None:
        raise source.error("the file ends before End; is it complete?", text.rstrip().count("\n"))
    replace(found[last], text=text[keywords[last].end() :]).refuse_content("comes after End")
    return found[senses[-1] : last]


def binary_variables(declarations: list[Section]) -> tuple[list[str], bool]:
    """The variables' names, if all are free to be 0 or 1; and whether there is a `CONSTANT`."""
    kinds: dict[str, tuple[Section, int]] = {}
    bounds: dict[str, _Bounds] = {}
    for section in declarations:
        if section.kind == "constraints":
            section.refuse_content("is a constraint, but a QUBO has none")
        elif section.kind == "semi":
            section.refuse_content("is semi-continuous, but a QUBO's variables are binary")
        elif section.kind == "bounds":
            _add_bounds(section, bounds)
        else:
            for word in re.finditer(r"\S+", section.text):
                if not _NAME.fullmatch(word[0]):
                    raise section.error(f"{word[0]!r:.40} is no variable's name", word.start())
                if section.kind == "binary" or word[0] not in kinds:
                    kinds[word[0]] = section, word.start()
    constant = None if CONSTANT in kinds else bounds.get(CONSTANT)
    has_constant = constant is not None and constant.lower == constant.upper == 1
    for name, bound in bounds.items():
        if name not in kinds and not (name == CONSTANT and has_constant):
            raise bound.error(f"{name:.40} is not binary; list it under Binaries")
        if name in kinds and (bound.lower > 0 or bound.upper < 1):
            raise bound.error(f"this bound on {name:.40} is a constraint, but a QUBO has none")
    for name, (section, position) in kinds.items():
        zero_or_one = name in bounds and bounds[name].lower > -1 and bounds[name].upper < 2
        if section.kind == "integer" and not zero_or_one:
            raise section.error(f"{name:.40} is an integer variable, not a binary one", position)
    return list(kinds), has_constant


@dataclass
class _Bounds:
    section: Section
    position: int
    lower: float = 0.0
    upper: float = math.inf

    def error(self, message: str) -> qbench.InputError:
        return self.section.error(message, self.position)


def _add_bounds(section: Section, bounds: dict[str, _Bounds]) -> None:
    for found in _BOUND.finditer(section.text):
        left, before, name, after, right, free = found.groups()
        if not (before or after or free):
            raise section.error(f"{found[0]!r:.40} is not part of a bound", found.start())
        bound = bounds.setdefault(name, _Bounds(section, found.start()))
        bound.section, bound.position = section, found.start()
        if free:
            bound.lower, bound.upper = -math.inf, math.inf
        for limit, relation, below in (left, before, "<"), (right, after, ">"):
            if relation:
                value = float("".join(limit.split()))
                if relation == "=" or below in relation:
                    bound.lower = value
                if below not in relation:
                    bound.upper = value
