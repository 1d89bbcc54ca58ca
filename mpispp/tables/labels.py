"""The labels of columns: which quantity each names, and in which unit."""

import re
from typing import NamedTuple

_SPELLINGS = {
    "x": "x xu posx xpos positionx xposition rx xcoord xcoordinate centerx centrex xcenter xcentre",
    "y": "y yu posy ypos positiony yposition ry ycoord ycoordinate centery centrey ycenter ycentre",
    "z": "z zu zs zsu posz zpos positionz zposition rz",
    "angle": "angle angles ang theta th θ ϑ heading headingangle direction orientation",
    "state": "state states aligner aligners isaligner",
    "nx": "nx mux ex cos costheta headingx directionx orientationx",
    "ny": "ny muy ey sin sintheta headingy directiony orientationy",
    "vx": "vx velx velox velocityx xvelocity",
    "vy": "vy vely veloy velocityy yvelocity",
    "qw": "qw quatw",
    "qz": "qz quatk",
    "type": "type types typeid species element kind",
    "radius": "radius radii r",
    "diameter": "diameter diam",
    "id": "id ids index particle particleid",
    "frame": "frame step timestep time t",
}
_NAMES = {spelling: name for name, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_SCALED = {"xs": "x", "ys": "y", "xsu": "x", "ysu": "y"}  # LAMMPS's fractions of the box
_UNITS = {
    "rad": "rad rads radian radians",
    "deg": "deg degs degree degrees ° º",
    "turn": "turn turns rev 2pi 2π",
    "pi": "pi π",
    "box": "box l lx ly frac fraction fractions fractional scaled",
    "r0": "r0",
}
_UNIT_NAMES = {spelling: unit for unit, spellings in _UNITS.items() for spelling in spellings.split()}
_BRACKETED = re.compile(r"(.*?)\s*[(\[{](.*)[)\]}]")
_SUFFIXED = re.compile(rf"(.+?)[\s_./,-]*(?:in[\s_]+)?({'|'.join(_UNIT_NAMES)})\.?")
_PREFIX = re.compile(r"^(\d+\s*[:.)=]\s*|[(\[]\d+[)\]]\s*|[cdfiv]_(?=...))")  # a number, or LAMMPS's mark


class Label(NamedTuple):
    text: str  # as written
    name: str = ""  # a key of _SPELLINGS, or nothing if it is none of them
    unit: str = ""  # a key of _UNITS, or as written


def _name(text: str) -> str:
    return _NAMES.get(re.sub(r"[\s_.$\\-]", "", text), "")


def unit_of(text: str) -> str:
    text = text.strip("()[]{} ").lower().removeprefix("in ")
    return _UNIT_NAMES.get(text, text.strip("-1"))


def label(text: str) -> Label:
    """Such as "Theta [deg]", "angle_deg", "x/L" or "2:y"."""
    word = _PREFIX.sub("", text.lower().strip(" \t\"',;.:")) if len(text) < 100 else ""
    if word in _SCALED:
        return Label(text, _SCALED[word], "box")
    if name := _name(word):
        return Label(text, name)
    for pattern in (_BRACKETED, _SUFFIXED):
        if (found := pattern.fullmatch(word)) and (name := _name(found[1])):
            return Label(text, name, unit_of(found[2]))
    return Label(text, "angle", _UNIT_NAMES[word]) if _UNIT_NAMES.get(word) in ("rad", "deg") else Label(text)
