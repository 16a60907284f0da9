"""The names that functions and parameters get in generated code, so that none clashes with another or the language."""

import itertools
import keyword
import re
from collections.abc import Iterator
from dataclasses import dataclass

from ..formulas.grammar import FUNCTIONS, VARIABLES, Expr, symbol

# Users' programs rely on the names that they get. A word added here renames a parameter in every language, so one
# that only some languages reserve belongs to their `Naming`.
_ALWAYS_TAKEN = {
    *keyword.kwlist,
    *map(str, VARIABLES),
    *("gamma", "np", "std", "end", "real", "int", "double", "float", "do", "dp", "n", "p", "e"),
}
_SUFFIX_ROOM = 8


@dataclass(frozen=True)
class Naming:
    """`reserved` holds a language's keywords, and the functions and constants that the generated code may use."""

    reserved: str
    ignores_case: bool = False
    has_underscores: bool = True
    longest: int | None = None

    def functions(self, formulas: list[str]) -> list[str]:
        """Each keeps its name if the language allows it, and no earlier one has it."""
        names, taken = [], set(map(self._key, self.reserved.split()))
        for formula in formulas:
            name = next(name for name in self._spellings(formula) if self._key(name) not in taken)
            taken.add(self._key(name))
            names.append(name)
        return names

    def _key(self, name: str) -> str:
        return name.lower() if self.ignores_case else name

    def _spellings(self, name: str) -> Iterator[str]:
        filler = "_"
        if not self.has_underscores:
            name, filler = re.sub("_([^_]?)", lambda found: found[1].upper() or "X", name), "X"
        while self.longest is None or len(name) <= self.longest:
            yield name
            name += filler
        # The end of a name tells the side, so its middle goes.
        half = (self.longest - _SUFFIX_ROOM) // 2
        for number in itertools.count(1):
            yield f"{name[:half]}{filler}{number}{filler}{name[-half:]}"

    def parameters(self, parameters: list[Expr], functions: list[str]) -> dict[Expr, Expr]:
        """For each, a symbol of ASCII letters and digits. A name that is not free gets a 0 at its end."""
        reserved, taken = {*self.reserved.split(), *FUNCTIONS, *functions}, set(_ALWAYS_TAKEN)
        taken |= {name for name in functions if name.islower()}
        if self.ignores_case:
            taken |= set(map(str.lower, reserved))
        safe = {}
        for parameter in parameters:
            name = self._plain(str(parameter))
            while name in reserved or name.lower() in taken:
                name += "0"
            taken.add(name.lower())
            safe[parameter] = symbol(name)
        return safe

    def _plain(self, name: str) -> str:
        name = re.sub(r"[^A-Za-z0-9]", lambda found: f"u{ord(found[0]):x}", name.replace("_", "") or "p")
        if name[0].isdigit():
            name = f"p{name}"
        if self.longest and len(name) > self.longest:
            name = name[: self.longest - _SUFFIX_ROOM]
        return name


# One list serves C and C++, since either header may be included from C++. The last two lines are macros.
C = Naming("""
    alignas alignof asm auto bitand bitor bool case catch char compl concept const consteval constexpr constinit
    decltype default delete enum explicit export extern false friend goto inline long mutable namespace new noexcept
    nullptr operator private protected public register requires restrict short signed sizeof static struct switch
    template this throw true typedef typeid typename typeof union unsigned using virtual void volatile xor
    pow fabs cbrt acosh asinh atanh erfc erfi
    I complex imaginary errno linux unix i386 noreturn stdin stdout stderr NULL EOF BUFSIZ NAN INFINITY HUGE MAXFLOAT
    EDOM ERANGE EILSEQ SNAN SNANF SNANL
""")
FORTRAN = Naming("merge formulas acosh asinh atanh erfc", ignores_case=True, longest=63)
PYTHON = Naming("None True False scipy")
JULIA = Naming("""
    baremodule begin catch const elseif export false function isa let local macro module quote struct true using
    cbrt acosh asinh atanh erfc
""")
MATLAB = Naming(
    """
    case catch classdef elseif function otherwise parfor persistent spmd switch until endarguments endclassdef
    endenumeration endevents endfor endfunction endif endmethods endparfor endproperties endspmd endswitch endwhile
    feval pi acosh asinh atanh erfc
    """,
    longest=63,
)
# Its parameters are global. From dx on, these are names that a parameter could hide, but a solver can hardly do
# without: operators, constants and finite elements.
FREEFEM = Naming(
    """
    Cmapmatrix Cmatrix FILE IFMACRO ENDIFMACRO LINE NewMacro EndMacro R3 Stringification bool border catch complex
    element fespace func ifstream include load macro mapmatrix matrix mesh mesh3 meshL meshS ofstream problem solve
    string throw varf vertex
    pow fabs cbrt acosh asinh atanh erfc
    dx dy dz dxx dxy dxz dyx dyy dyz dzx dzy dzz int0d int1d int2d int3d intalledges intallfaces on cout endl
    pi hTriangle lenEdge nTonEdge
    P0 P03d P0L P0S P0VF P0VF3L P0VF3S P0VF3d P0VF3dcL P0VFdc3S P0VFdc3d P0edge P0edge3d P0edgeS P0edgedc3d P0edgedcS
    P0face3d P0facedc3d P1 P13d P1L P1S P1b P1b3d P1bS P1dc P1dc3d P1dcL P1dcS P1nc P2 P23d P2L P2S P2b P2bS P2dc
    P2dc3d P2dcL P2dcS P2h P3 P3dc P3dc3d P3dcL P3dcS P4 P4dc P4dc3d P4dcL P4dcS
    RT0 RT03d RT0Ortho RT0S RTmodif RT1 RT2 BDM1 Edge03d
    """,
    has_underscores=False,
)
UFL = Naming("None True False ufl")
# The last line has what deal.II adds.
MUPARSER = Naming("""
    acosh asinh atanh log2 log10 sign rint sum avg rnd
    ceil floor cot csc sec pow erfc rand Pi
""")
# The last line has what libMesh and MOOSE add.
FPARSER = Naming("""
    acosh arg asinh atanh cbrt ceil conj cot csc eval exp2 floor hypot imag log10 log2 polar pow sec trunc
    NaN pi plog
""")
GETDP = Naming("""
    Pi X Y Z XYZ Sin Cos Tan Exp Log Sqrt Re Im Norm Vector Complex Name Type Value Region Function Group Time In All
""")
EXPRTK = Naming(
    """
    acosh asinh atanh avg case ceil clamp const cot csc default deg2grad deg2rad epsilon equal erfc expm1 false floor
    frac grad2deg hypot iclamp ilike inf inrange like log10 log1p log2 logn mand mod mor mul nand ncdf nor null pi
    pow rad2deg repeat root round roundn sec sgn shl shr sinc sum swap switch true trunc until var xnor xor
    """,
    ignores_case=True,
)
