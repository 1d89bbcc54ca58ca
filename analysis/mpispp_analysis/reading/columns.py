"""Which column of someone's table plays which role in a fit.

A role is "size", "control", a quantity such as "value" or "order", or a quantity's error: "error" for
"value", and NAME_error for the others. What the user chooses comes first, then obvious names, then
the usual order.
"""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from mpispp_analysis.errors import AnalysisError
from mpispp_analysis.names import listed, require
from mpispp_analysis.reading.tables import ERROR_WORDS, Origin, plain_name

Columns = Mapping[str, str | int]

OBVIOUS = {
    "size": ("particles", "l", "linear_size", "system_size", "lattice_size", "length", "side", "lx", "n"),
    "control": ("t", "temperature", "temp", "beta", "β", "1/t", "p", "threshold", "noise", "eta", "η"),
    "order": (
        *("m", "|m|", "abs_m", "mag", "magnetization", "magnetisation"),
        *("order_parameter", "polarization"),
    ),
    "susceptibility": ("chi", "χ", "sus", "susc"),
}
# Columns that say how a point was computed. They fill no role unless they are chosen.
INCIDENTAL = re.compile(
    r"(n|num)?_?(seed|count|sample|sweep|step|run|replica|bin|meas|mcs|index|var|variance)s?"
)
MEAN = re.compile(r"^(mean|avg|ave)_|_(mean|avg|ave|average)$")
ERROR_FORMS = ("{0}_{1}", "{0}{1}", "{0}.{1}", "{1}_{0}", "{1}{0}", "{1}({0})")  # of a name and an error word
SIZE_IN_NAME = re.compile(r"(?<![a-z])(?:l|n|size)[_=-]?(\d+)", re.IGNORECASE)


def origin(table: pd.DataFrame) -> Origin:
    return table.attrs.get("origin", Origin())


def renamed(table: pd.DataFrame, columns: Columns | None) -> pd.DataFrame:
    """The table with each chosen column under the name that a fit wants, and its error beside it."""
    if not columns:
        return table
    names = {column_of(table, choice): role for role, choice in columns.items()}
    partners = _partners(table)
    for name, role in list(names.items()):
        if name in partners and error_role(role) not in columns:
            names.setdefault(partners[name], error_role(role))
    return table.drop(columns=[new for new in names.values() if new in table and new not in names]).rename(
        columns=names
    )


def column_of(table: pd.DataFrame, choice: str | int) -> str:
    """The column with this name, in any case, or this number, counting every word of a line from 1."""
    text = str(choice).strip()
    if text.isdecimal() and (isinstance(choice, int) or text not in table):
        words = origin(table).words or tuple(table.columns)
        if not 1 <= int(text) <= len(words):
            raise AnalysisError(f"there is no column {text}; they count from 1 to {len(words)}")
        if words[int(text) - 1] not in table:
            raise AnalysisError(f"column {text} holds no numbers; every word counts, also a ± sign")
        return words[int(text) - 1]
    if text in table:
        return text
    names = {_stem(name): name for name in table} | {plain_name(name): name for name in table}
    if plain_name(text) not in names:
        require(text, [_title(table, name) for name in table], "column")
    return names[plain_name(text)]


def by_role(
    table: pd.DataFrame, roles: Sequence[str], columns: Columns, others: Sequence[pd.DataFrame] = ()
) -> tuple[pd.DataFrame, list[str]]:
    """The table with a column for each role that it fills, and notes on how it was read.

    `others` are all the tables of the fit: where no column holds the size, the names of their files do.
    `attrs["titles"]` of the result says what the file calls each role.
    """
    for role in columns:
        require(role, roles, "role for a column")
    found = {role: column_of(table, choice) for role, choice in columns.items()}
    if twice := [name for name in found.values() if list(found.values()).count(name) > 1]:
        raise AnalysisError(f'the column "{_title(table, twice[0])}" is chosen for two roles')
    found = _completed(table, roles, found)
    result = pd.DataFrame({role: table[found[role]] for role in roles if role in found})
    titles = {role: _title(table, found[role]) for role in result}
    notes = []
    if any(role not in columns and found[role] != role for role in result):
        notes.append("columns were read as " + ", ".join(f"{role} = {titles[role]}" for role in result))
    if "size" not in found:
        result.insert(0, "size", _size_of_file(table, others))
    if "flags" in table:
        result["flags"] = table["flags"]
    if unused := [_title(table, name) for name in table if name not in (*found.values(), "flags")]:
        notes.append(f"columns left unused: {listed(unused, 16)}; --columns chooses others")
    result.attrs["titles"] = {role: title for role, title in titles.items() if not title[0].isdecimal()}
    return result, notes


def _completed(table: pd.DataFrame, roles: Sequence[str], chosen: dict[str, str]) -> dict[str, str]:
    """A column for each role that was not chosen, but for a size or an error that the table lacks."""
    found = {role: role for role in roles if role in table and role not in chosen.values()} | chosen
    quantities = [role for role in roles if role not in ("size", "control") and not role.endswith("error")]
    partners = _partners(table)
    numeric = [name for name in table if pd.api.types.is_numeric_dtype(table[name]) and name != "flags"]
    numeric = [name for name in numeric if not INCIDENTAL.fullmatch(_stem(name))]

    def free() -> list[str]:
        return [name for name in numeric if name not in (*found.values(), *partners.values())]

    def settle(role: str, names: Sequence[str]) -> None:
        if names:
            found.setdefault(role, names[0])

    def obvious(role: str, names: Sequence[str]) -> list[str]:
        return [name for word in (role, *OBVIOUS.get(role, ())) for name in names if _stem(name) == word]

    def exact() -> list[str]:
        names = [name for name in free() if name not in partners]
        return [
            name for name in names if _stem(name) not in ERROR_WORDS or name in numeric[:2]
        ]  # σ of a model

    settle("size", obvious("size", exact()))
    for role in quantities:
        settle(role, obvious(role, free()))
    if "size" not in found:
        spare = len(free()) > len({"control", *quantities} - set(found))
        settle("size", _sizes_by_look(table, exact()[:2] if spare else []))
    swept = [name for name in exact() if table[name].nunique() > 1 or name.isdecimal()] or exact()
    settle("control", _controls(table, obvious("control", swept) or swept, found.get("size")))
    for role in quantities:
        measured = [name for name in free() if _stem(name) not in ERROR_WORDS]
        before_error = [name for name in measured if _stem(_after(table, name)) in ERROR_WORDS]
        settle(role, [name for name in measured if name in partners or name in before_error] or measured)
        for needed in ("control", role):
            if needed not in found:
                titles = listed(_title(table, name) for name in table)
                raise AnalysisError(f'no column for "{needed}" among {titles}; choose them with --columns')
        name, after, error = found[role], _after(table, found[role]), error_role(role)
        settle(error, [partners[name]] if name in partners else [])
        generic = [name for name in free() if _stem(name) in ERROR_WORDS]
        generic.sort(key=lambda name: ERROR_WORDS.index(_stem(name)))
        alone = len(quantities) == 1 and not set(measured) - {name}
        settle(error, generic if alone else [after] if after in generic else [])
        if error not in found and role not in chosen and after in free() and after not in partners:
            settle(error, _unnamed_error(table, name, after, last=free() == [after]))
    return found


def error_role(role: str) -> str:
    return "error" if role == "value" else f"{role}_error"


def _stem(name: str) -> str:
    """A name in lower case, without a unit, an argument in brackets, or "mean"."""
    return MEAN.sub("", re.sub(r"(?<=.)_?[(\[].*[)\]]$", "", plain_name(name)).strip("<>⟨⟩"))


def _title(table: pd.DataFrame, name: str) -> str:
    return dict(origin(table).titles).get(name) or name


def _after(table: pd.DataFrame, name: str) -> str:
    names = [*table.columns, ""]
    return names[names.index(name) + 1]


def _partners(table: pd.DataFrame) -> dict[str, str]:
    """Each column whose error has a column that says so: dU, U_err, sigma(U), or one after a ± sign."""
    found = {}
    spelled = defaultdict(list)
    for name in table:
        for spelling in {plain_name(name), _stem(name)}:
            spelled[spelling].append(name)
    for name in table:
        stem = _stem(name)
        forms = [form.format(stem, word) for word in ERROR_WORDS for form in ERROR_FORMS]
        forms += [f"{word}{gap}{stem}" for word in ("d", "δ", "delta", "e") for gap in ("", "_")]
        matches = [other for form in forms for other in spelled.get(form, ())]
        twins = [other for other in spelled[stem] if other != name]
        if twins:  # of p and P, only P has the error dP
            matches = [other for other in matches if _title(table, name) in _title(table, other)]
        if matches := [other for other in matches if other != name]:
            found[name] = matches[0]
    return found | {name: error for name, error in origin(table).errors if error in table}


def _sizes_by_look(table: pd.DataFrame, names: Sequence[str]) -> list[str]:
    """The columns that could be sizes: positive, and each value on several rows. Whole numbers come first."""
    repeated = [name for name in names if 2 * table[name].nunique() <= len(table) and table[name].min() > 0]
    repeated = [name for name in repeated if _stem(name) not in OBVIOUS["control"]]
    whole = [name for name in repeated if (table[name] % 1 == 0).all()]
    return whole or [name for name in repeated if name == names[0] and table[name].min() >= 1]


def _controls(table: pd.DataFrame, names: list[str], size: str | None) -> list[str]:
    """The likeliest first: a control tells the rows of one size apart, and the sizes share its values."""
    if any(name.isdecimal() for name in names):
        return names
    sizes = [size] if size else []
    distinct = [name for name in names if not table.duplicated([*sizes, name]).any()]
    return sorted(distinct, key=lambda name: table[name].nunique()) or names


def _unnamed_error(table: pd.DataFrame, value: str, after: str, last: bool) -> list[str]:
    """The column after a value, if it can be its error: not negative, and small beside the value's range."""
    span = float(table[value].max()) - float(table[value].min())
    small = table[after].min() >= 0 and 10 * table[after].median() < span
    if after.isdecimal() and not (small or last):
        raise AnalysisError(
            f"column {after} does not look like the error of column {value}, and there is no header; "
            "choose the columns by number, as in --columns control=1,value=2,error=3"
        )
    is_quantity = any(_stem(after) in names for names in OBVIOUS.values())
    return [after] if after.isdecimal() or (small and last and not is_quantity) else []


def _size_of_file(table: pd.DataFrame, others: Sequence[pd.DataFrame]) -> int:
    """The size of a table that has no column for it: in its file's name, in a comment, or in its folder's."""
    path = Path(origin(table).path)
    paths = [Path(origin(other).path) for other in others]
    marked, own = _numbers_in(path.stem, [other.stem for other in paths])
    marked_folder, own_folder = _numbers_in(path.parent.name, [other.parent.name for other in paths])
    stated = [size] if (size := origin(table).size) else []
    for found in (marked & own, stated, own, marked_folder & own_folder, own_folder, marked, marked_folder):
        if len(found) == 1:
            return next(iter(found))
    raise AnalysisError(
        'no column "size", and no size in the name of the file, as in data_L64.dat, or in a comment, '
        'as in "# L = 64"'
    )


def _numbers_in(name: str, names: Sequence[str]) -> tuple[set[int], set[int]]:
    """The numbers that follow L, N or "size" in a name, and those that tell it from the other names."""
    others = [re.findall(r"\d+", other) for other in names]
    numbers = enumerate(re.findall(r"\d+", name))
    own = {int(number) for k, number in numbers if any(other[k : k + 1] != [number] for other in others)}
    return set(map(int, SIZE_IN_NAME.findall(name))), own
