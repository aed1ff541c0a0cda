"""A native FMU's generated code. It depends only on the form of a block's equations."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import casadi as ca
import numpy as np

from fmu_src.block import TOLERANCE_RANGE, ContinuousBlock, SampledBlock
from fmu_src.export.native import ccode, interpreted
from fmu_src.export.native.ccode import array, string
from fmu_src.export.native.tangents import Tangents, tangents
from fmu_src.kernels import Kernels
from fmu_src.program import Program

#: Up to this many unknowns a stage, the linear solver is unrolled. Its code grows as the cube.
SMALL_BLOCK = 10
SHORT = 60  # operations
MOST_IN_LANES = 12_000  # values
_INCLUDES = ("#include <math.h>", "#include <string.h>", "#define GENERATED", '#include "model.h"')
_RECORDS = ", ".join(["const double *"] * 3)


class Routine(NamedTuple):
    function: ca.Function
    real: str = "double"
    exact: bool = True
    is_seldom_used: bool = False  #: then the time to compile it counts for more than its speed


class Equations:
    """A block's code, as one header for its sources or in parts that compile side by side."""

    def __init__(self, program: Program, fmi: int, derivatives: bool = False) -> None:
        """`derivatives` adds the code for a chain's directional ones."""
        self._program, derivatives = program, derivatives and program.chain is not None
        formulas = [Routine(formula.compiled) for formula in program.formulas.values()]
        self._head = [
            ccode.HEADER,
            f"#define FMI_MAJOR {fmi}",
            f"#define CONTINUOUS {int(program.chain is not None)}",
            f"#define DERIVATIVES {int(derivatives)}",
            f"#define SAMPLED {int(isinstance(program.block, SampledBlock))}",
            *(f"#define FORMULA_{name.upper()} {i}" for i, name in enumerate(program.formulas)),
        ]
        self._tail = [_table("FORMULAS", "const double *, double *", list(program.formulas))]
        #: What the routines need of the head.
        self._lanes: list[str] = []
        self._groups, self._interprets = {"formulas": formulas}, False
        #: Those that take less time than a call does, and so are compiled with the engine.
        self._brief: list[Routine] = []
        if program.chain:
            assert isinstance(program.block, ContinuousBlock)
            self._add_chain(program.block, program.chain.kernels)
        else:
            self._head.append("enum { N = 1, N_RECORD = 1 };")
        if derivatives:
            self._add_tangents(tangents(program))

    def whole(self) -> str:
        """equations.h, with all the code in it."""
        routines = [routine for group in self._groups.values() for routine in group]
        code = self._code(self._brief + routines)
        return "\n".join([*self._head, *self._lanes, *code, *self._tail, ""])

    def declarations(self) -> str:
        """equations.h for code that is compiled apart. It does not depend on the stages' number."""
        routines = [routine for group in self._groups.values() for routine in group]
        lines = [
            *_renaming(routines),
            *(f"{ccode.prototype(f, real)};" for f, real, *_ in routines),
        ]
        lines += self._code(self._brief)
        return "\n".join([*self._head, *self._lanes, *lines, *self._tail, ""])

    def parts(self) -> Iterator[tuple[str, str]]:
        """The name and the text of each source file with that code."""
        for name, routines in self._groups.items():
            lanes = self._lanes if any(each.real == "Lanes" for each in routines) else []
            lines = [*_INCLUDES, *lanes, *_renaming(routines), *self._code(routines), ""]
            yield f"generated_{name}.c", "\n".join(lines)

    def _code(self, routines: list[Routine]) -> list[str]:
        code = ccode.subroutines(routine.function for routine in routines)
        longest = ccode.WHOLE if self._interprets else ccode.LONGEST
        for function, real, exact, is_seldom_used in routines:
            is_long = function.n_instructions() > (ccode.PIECE if is_seldom_used else longest)
            if is_long and interpreted.can_interpret(function):
                code.append(interpreted.function(function, real))
            else:
                code.append(ccode.function(function, real, exact))
        tables = self._program.block.tables.items()
        used = [(name, x) for name, x in tables if any(f"{name}[" in text for text in code)]
        return [*(array(f"double {name}[]", values.tolist()) for name, values in used), *code]

    def _add_chain(self, block: ContinuousBlock, kernels: Kernels) -> None:
        slopes, rows, properties = (
            kernels.derivatives.slopes,
            kernels.derivatives.rows,
            kernels.properties,
        )
        self._head += _chain_sizes(block, kernels)
        self._interprets = slopes.n_instructions() > ccode.LONGEST
        # A short function gains less than gathering the lanes costs, and a long one needs stack.
        fits = slopes.sz_w() + slopes.nnz_out() <= MOST_IN_LANES
        side_by_side = fits and min(f.n_instructions() for f in (properties, slopes)) > SHORT
        self._lanes = [f"#define SIDE_BY_SIDE {int(side_by_side)}", '#include "lanes.h"']
        equations = [Routine(function, exact=False) for function in (*kernels.equations, *rows)]
        groups = {
            "slopes": [Routine(slopes, "Lanes", False)],
            "equations": [Routine(properties, "Lanes", False), *equations],
        }
        is_brief = max(f.n_instructions() for f in (slopes, *kernels.equations)) <= SHORT
        if is_brief:
            self._brief = groups["slopes"] + groups["equations"]
        else:
            self._groups = groups | self._groups
        self._head.append(f"#define BRIEF {int(is_brief)}")
        arguments = f"{_RECORDS}, {_RECORDS}, {', '.join(['double *'] * 4)}"
        self._tail += [
            _table("EQUATIONS", f"{_RECORDS}, double *", [f.name() for f in kernels.equations]),
            _table("JACOBIANS", arguments, [f.name() for f in rows]),
        ]

    def _add_tangents(self, made: Tangents) -> None:
        functions = (*made.formulas, made.properties, *made.equations)
        self._groups["tangents"] = [Routine(f, is_seldom_used=True) for f in functions]
        formulas, equations = ([f.name() for f in each] for each in (made.formulas, made.equations))
        self._tail += [
            _table("TANGENT_FORMULAS", "const double *, const double *, double *", formulas),
            _table("TANGENT_EQUATIONS", f"{_RECORDS}, {_RECORDS}, double *", equations),
        ]


def _renaming(routines: list[Routine]) -> list[str]:
    """The members of a composite are linked into one binary."""
    names = (routine.function.name() for routine in routines)
    return ["#ifdef MEMBER", *(f"#define {name} OWN({name})" for name in names), "#endif"]


def _chain_sizes(block: ContinuousBlock, kernels: Kernels) -> Iterator[str]:
    derivatives = kernels.derivatives
    n, has_algebraic = kernels.n_unknowns, not kernels.differential.all()
    active = n - _count_totals(kernels)
    yield f"#define N {n}"
    yield f"#define N_ACTIVE {active}"
    yield array("int COUPLED[]", (int(c in derivatives.patterns[2][:, 1]) for c in range(n)), 30)
    sizes = {
        # Those before the first that is algebraic on any stage are states on all.
        "N_TRAILING": n - int(np.argmin(kernels.differential.all(axis=0))) if has_algebraic else 0,
        "N_OWN": kernels.n_own,
        "N_RECORD": kernels.n_record,
        "N_SLOPES": derivatives.slopes.nnz_out(1),
    }
    for name, pattern in zip(("LOWER", "DIAGONAL", "UPPER"), derivatives.patterns, strict=True):
        sizes[f"N_{name}"] = len(pattern)
        pairs = [f"{{{row}, {column}}}" for row, column in pattern.tolist() or [(0, 0)]]
        yield array(f"int {name}[][2]", pairs)
    yield f"enum {{ {', '.join(f'{name} = {size}' for name, size in sizes.items())} }};"
    yield f"#define SMALL_BLOCKS {int(active <= SMALL_BLOCK)}"
    yield "static const double MIN_TOLERANCE = {!r}, MAX_TOLERANCE = {!r};".format(*TOLERANCE_RANGE)

    yield f"static const double INSTANT = {block.instant!r};"

    kinds = range(len(kernels.equations))
    masks = [kernels.differential[kernels.kind_of_stage.index(kind)] for kind in kinds]
    rows = (f"{{{', '.join(str(int(flag)) for flag in mask)}}}" for mask in masks)
    yield array("double DIFFERENTIAL[][N]", rows, 1)
    names = (name for name, size in block.model.unknowns.items() for _ in range(size))
    yield array("char *const UNKNOWN_NAMES[]", map(string, names))


def _count_totals(kernels: Kernels) -> int:
    """The leading unknowns that only sum up their own stage, and so need no elimination."""
    lower, diagonal, upper = kernels.derivatives.patterns
    coupled = {*lower.ravel(), *upper.ravel(), *diagonal[:, 1], kernels.n_unknowns - 1}
    return int(min(coupled | set(np.flatnonzero(~kernels.differential.all(axis=0)))))


def _table(name: str, arguments: str, functions: list[str]) -> str:
    return f"static void (*const {name}[])({arguments}) = {{{', '.join(functions)}}};"
